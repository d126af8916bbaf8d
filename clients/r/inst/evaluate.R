# The program behind isard_sweep(): calls the user's function for each row of points.csv.
#
# It is uploaded with the job and runs alone, so workers need R and not the package. Its own names
# are local, so that the function never finds one of them in place of a missing global.
local({
  # A start aims to last this many times as long as it takes to get going.
  startup_multiple <- 8
  largest_batch <- 8192
  pilot_seconds <- 2

  call <- readRDS("isard_function.rds")
  for (package in call$packages) {
    suppressPackageStartupMessages(library(package, character.only = TRUE))
  }
  call <- call$value
  points <- utils::read.csv("points.csv", check.names = FALSE)

  read_data <- function() {
    # The last two cells are a number and base64, so neither is quoted. read.csv() is slow on them.
    lines <- grep(",?[0-9]+,[A-Za-z0-9+/=]+$", readLines("data.csv"), value = TRUE, perl = TRUE)
    cells <- vapply(strsplit(lines, ",", fixed = TRUE), utils::tail, character(2), n = 2)
    pieces <- cells[2, order(as.integer(cells[1, ]))]
    do.call(rbind, lapply(pieces, function(piece) unserialize(jsonlite::base64_dec(piece))))
  }
  data <- if ("data" %in% call$extras) read_data()

  answer_at <- function(row) {
    arguments <- lapply(points[intersect(call$extras, c("seed", "replicate"))], `[`, row)
    if (!is.null(data)) arguments$data <- data
    for (name in names(call$readers)) {
      reader <- call$readers[[name]]
      number <- points[[name]][row]
      if (is.list(reader)) {
        arguments[names(reader)] <- lapply(reader, `[[`, number)
      } else {
        arguments[[name]] <- as.vector(number, reader)
      }
    }
    set.seed(points$seed[row])
    do.call(call$f, arguments, quote = TRUE)
  }

  # What the function returned, as named columns of one length.
  tabulate <- function(answer) {
    if (is.atomic(answer) && length(answer) == 1 && is.null(names(answer))) {
      return(list(value = answer))
    }
    columns <- if (is.list(answer) || is.atomic(answer)) as.list(answer)
    is_table <- length(columns) > 0 && !is.null(names(columns)) && all(nzchar(names(columns))) &&
      all(vapply(columns, is.atomic, TRUE)) && all(lengths(columns) == length(columns[[1]]))
    if (!is_table) {
      stop(
        "the function returned a ", class(answer)[1], " of length ", length(answer),
        ". It must return a number, named numbers or a data frame."
      )
    }
    if ("point" %in% names(columns)) {
      stop("the function returned `point`, which isard uses. Rename it.")
    }
    columns
  }

  type_of <- function(column) {
    if (!is.object(column)) {
      return(if (is.logical(column) && all(is.na(column))) "missing" else typeof(column))
    }
    paste(c(class(column)[1], levels(column), attr(column, "tzone")), collapse = "\t")
  }

  # write.csv() would round to 15 digits.
  cells_of <- function(column) {
    cells <- if (is.character(column) || is.factor(column)) {
      sprintf("\"%s\"", gsub("\"", "\"\"", enc2utf8(as.character(column)), fixed = TRUE))
    } else {
      sprintf("%.17g", as.numeric(column))
    }
    replace(cells, is.na(column), "")
  }

  write_cells <- function(name, cells) {
    lines <- c(paste(cells_of(names(cells)), collapse = ","), do.call(paste, c(unname(cells), sep = ",")))
    writeLines(lines, file.path("results", paste0(name, ".csv")), useBytes = TRUE)
  }

  write_table <- function(name, ...) write_cells(name, lapply(list(...), cells_of))

  evaluate <- function() {
    answers <- lapply(seq_len(nrow(points)), function(row) {
      tryCatch(tabulate(answer_at(row)), error = conditionMessage)
    })
    has_failed <- vapply(answers, is.character, TRUE)
    if (any(has_failed)) {
      write_table("failures", point = points$point[has_failed], cause = unlist(answers[has_failed]))
    }
    if (all(has_failed)) return()
    answers <- answers[!has_failed]
    numbers <- points$point[!has_failed]
    rows <- vapply(answers, function(columns) length(columns[[1]]), 0L)
    cells <- list(point = as.character(rep(numbers, rows)))
    types <- list()
    for (name in unique(unlist(lapply(answers, names)))) {
      parts <- lapply(answers, `[[`, name)
      is_absent <- vapply(parts, is.null, TRUE)
      parts[is_absent] <- lapply(rows[is_absent], rep, x = NA)
      cells[[name]] <- unlist(lapply(parts, cells_of))
      types[[name]] <- c(unique(vapply(parts, type_of, "")), if (any(is_absent)) "absent")
    }
    write_cells("values", cells)
    write_table(
      "_types",
      point = numbers[1],
      `_column` = rep(names(types), lengths(types)),
      `_type` = unlist(types)
    )
  }

  # Times the function at one point, and writes the size of batch that suits it.
  pilot <- function() {
    startup <- proc.time()[["user.self"]]
    write_table("pilot", batch = 1)
    # A slow function keeps the answer above, and nobody waits for it.
    timing <- parallel::mcparallel(vapply(1:3, function(call) {
      started <- Sys.time()
      # The sweep itself will say what is wrong.
      try(answer_at(1), silent = TRUE)
      as.numeric(Sys.time() - started, units = "secs")
    }, 0))
    times <- parallel::mccollect(timing, wait = FALSE, timeout = pilot_seconds)[[1]]
    if (is.null(times)) return(tools::pskill(timing$pid, tools::SIGKILL))
    # The later calls show how much of the first was loading and compiling.
    calls <- startup_multiple * (startup + max(times) - min(times)) / min(times)
    write_table("pilot", batch = min(2^max(floor(log2(calls)), 0), largest_batch))
  }

  if (identical(commandArgs(trailingOnly = TRUE), "pilot")) pilot() else evaluate()
  invisible()
})
