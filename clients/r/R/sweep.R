# isard_sweep(): a plain function as a `program` job.

script_file <- "isard_evaluate.R"
function_file <- "isard_function.rds"
# A longer list of values travels with the function, since a job file's size is limited.
most_listed <- 10000L
# A sweep this small is not worth timing.
few_evaluations <- 16L
untimed_batch <- 16L
piece_rows <- 100000L

isard_sweep <- function(f, grid = list(), data = NULL, by = character(), replicates = 1L,
                        seed = 0L, batch = NULL, files = character(), set = list(), ...) {
  f <- match.fun(f)
  options <- list(...)
  axes <- grid_axes(grid)
  extras <- extra_arguments(f, names(grid), has_data = !is.null(data))
  if (length(by) > 0 && is.null(data)) job_error("`by` splits `data`, and there is none.")
  attached <- new_attachments()
  on.exit(discard(attached))
  call <- capture(list(f = f, readers = lapply(axes, `[[`, "reader"), extras = extras))
  writeBin(steady_bytes(call), file.path(attached$folder, function_file))
  script <- system.file("evaluate.R", package = "isard", mustWork = TRUE)
  file.copy(script, file.path(attached$folder, script_file))
  job <- list(
    kind = "program",
    seed = seed,
    parameters = lapply(axes, `[[`, "first"),
    program = list(command = c("Rscript", script_file), files = c(script_file, function_file, files))
  )
  groups <- if (!is.null(data)) packed_groups(data, by)
  with_groups <- function(groups) {
    if (length(groups) > 0) job$data <- list(table = do.call(rbind, groups), by = I(by))
    job
  }
  if (!is.null(data)) note_samples(attached, as.data.frame(data)[by])

  calls <- replicates * prod(vapply(axes, `[[`, 0, "count"))
  if (is.null(batch) && (calls == 1 || calls * max(length(groups), 1) <= few_evaluations)) {
    batch <- 1L
  }
  if (is.null(batch)) batch <- timed_batch(attached, with_groups(utils::head(groups, 1)), options)
  job <- with_groups(groups)
  job$program[c("replicates", "batch")] <- list(replicates, batch)
  job$sweep <- structure(lapply(axes, `[[`, "swept"), names = sprintf("parameters.%s", names(axes)))
  delivered <- deliver(attached, job, set, options)
  if (is.null(delivered)) return(invisible())
  delivered <- restore_answers(delivered)
  delivered$tables <- lapply(delivered$tables, name_parameters, axes)
  delivered$failures <- name_parameters(delivered$failures, axes)
  as_result(delivered)
}

# A job's parameters are numbers, so other values are swept by position, as are a data frame's
# rows. An axis's `reader` is "integer", "double", or a list of the arguments at each position.
grid_axes <- function(grid) {
  by_position <- function(columns) {
    count <- length(columns[[1]])
    swept <- list(from = 1, to = count, steps = count)
    list(count = count, first = 1, swept = swept, reader = columns)
  }
  if (length(grid) > 0 && (is.null(names(grid)) || !all(nzchar(names(grid))))) {
    job_error("each entry of the grid needs the name of an argument.")
  }
  for (name in names(grid)[lengths(grid) == 0]) {
    job_error("the grid has no values for `", name, "`.")
  }
  if (is.data.frame(grid)) return(list(grid_row = by_position(lapply(grid, identity))))
  Map(function(values, name) {
    if (is.function(values) || is.language(values)) values <- list(values)
    is_listed <- is.numeric(values) && !is.object(values) && all(is.finite(values))
    if (!is_listed || length(values) > most_listed) {
      return(by_position(structure(list(values), names = name)))
    }
    values <- unname(values)
    list(count = length(values), first = values[1], swept = I(values), reader = typeof(values))
  }, grid, names(grid))
}

# Which of `data`, `seed` and `replicate` the function takes. Refuses one that does not fit.
extra_arguments <- function(f, parameters, has_data) {
  for (name in intersect(parameters, c("data", "seed", "replicate", "point"))) {
    job_error("the grid has `", name, "`, a name that isard uses. Rename it.")
  }
  takes <- names(formals(args(f)))
  extras <- c(intersect(c("seed", "replicate"), takes), if (has_data) "data")
  for (name in if (!"..." %in% takes) setdiff(c(parameters, extras), takes)) {
    job_error("the function is given `", name, "`, and takes only (", toString(takes), ").")
  }
  extras
}

# For each group, its keys beside its rows, serialised as text. So the engine still makes a task of
# each group, while the function gets every type and every row's place exactly as they were.
packed_groups <- function(data, by) {
  if (!is.data.frame(data) || nrow(data) == 0) job_error("`data` must be a data frame with rows.")
  data <- as.data.frame(data)
  for (name in setdiff(by, names(data))) {
    job_error("`by` names `", name, "`, and the data has only ", toString(names(data)), ".")
  }
  codes <- lapply(data[by], function(column) match(column, unique(column)))
  group <- do.call(paste, c(list(character(nrow(data))), unname(codes)))
  unname(lapply(split(seq_len(nrow(data)), factor(group, unique(group))), function(rows) {
    pieces <- unname(split(rows, (seq_along(rows) - 1) %/% piece_rows))
    packed <- data[rep(rows[1], length(pieces)), by, drop = FALSE]
    packed$isard_piece <- seq_along(pieces)
    packed$isard_rows <- vapply(pieces, function(piece) {
      piece <- data[piece, , drop = FALSE]
      row.names(piece) <- NULL
      gsub("\n", "", jsonlite::base64_enc(steady_bytes(piece)), fixed = TRUE)
    }, "")
    packed
  }))
}

# Times the first call, on this machine. The timing is a job too, so the store remembers its
# answer. A later sweep then cuts its batches at the same places, and finds them done.
timed_batch <- function(attached, job, options) {
  if (isTRUE(options[["dry_run"]])) return(untimed_batch)
  job$program$command <- c(job$program$command, "pilot")
  job$program$time_limit <- "1m"
  tryCatch(
    deliver(attached, job, list(), list(store = options[["store"]]))$tables$pilot$batch[1],
    # The sweep itself will say what is wrong.
    isard_job_error = function(error) untimed_batch
  )
}

# Gives the columns of `values` the types that the function returned.
restore_answers <- function(delivered) {
  described <- delivered$tables[["_types"]]
  delivered$tables[["_types"]] <- NULL
  values <- delivered$tables[["values"]]
  for (name in intersect(described[["_column"]], names(values))) {
    types <- unique(described[["_type"]][described[["_column"]] == name])
    if ("absent" %in% types) {
      delivered$warnings <- c(delivered$warnings, paste0(
        "The function returned other columns in some calls than in others: `", name,
        "` is left NA where it was absent."
      ))
    }
    types <- strsplit(setdiff(types, c("absent", "missing")), "\t", fixed = TRUE)
    holds <- unique(vapply(types, `[`, "", 1))
    if (length(holds) != 1) next
    details <- unique(unlist(lapply(types, `[`, -1)))
    column <- values[[name]]
    values[[name]] <- switch(holds,
      integer = as.integer(column),
      logical = as.logical(as.numeric(column)),
      character = spelled(column),
      factor = factor(spelled(column), details),
      ordered = factor(spelled(column), details, ordered = TRUE),
      Date = as.Date(as.numeric(column), origin = "1970-01-01"),
      POSIXct = .POSIXct(as.numeric(column), tz = c(details, "")[1]),
      column
    )
  }
  delivered$tables[["values"]] <- values
  delivered
}

# Turns `parameters.beta` into `beta`, unless the function returned that name too.
name_parameters <- function(frame, axes) {
  columns <- lapply(names(frame), function(key) {
    name <- sub("^parameters[.]", "", key)
    if (name == key || is.null(axes[[name]])) return(as.list(frame[key]))
    reader <- axes[[name]]$reader
    numbers <- as.numeric(frame[[key]])
    labels <- if (is.list(reader)) {
      lapply(reader, function(values) labels_of(values)[numbers])
    } else {
      structure(list(as.vector(numbers, reader)), names = name)
    }
    is_taken <- names(labels) %in% names(frame)
    names(labels)[is_taken] <- paste0("parameters.", names(labels)[is_taken])
    labels
  })
  list2DF(do.call(c, columns))
}

labels_of <- function(values) {
  if (!is.list(values)) return(unname(values))
  if (!is.null(names(values))) return(names(values))
  vapply(values, function(value) paste(trimws(deparse(value)), collapse = " "), "")
}
