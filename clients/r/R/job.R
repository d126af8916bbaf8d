# Writes a job, and the data frames in it, as files that the binary reads.

# A temporary folder whose files the binary reads as if they lay beside the job. `samples` holds
# what the frames' columns were like, so that results can be made alike.
new_attachments <- function() {
  folder <- tempfile("isard-job-")
  dir.create(folder)
  list2env(list(folder = folder, samples = list()))
}

discard <- function(attached) {
  unlink(attached$folder, recursive = TRUE)
}

# Writes what `job` and `changes` need, and returns the arguments that name them.
job_arguments <- function(attached, job, changes) {
  if (is.list(job)) {
    path <- "r-job.toml"
    writeLines(toml_document(job, attached), file.path(attached$folder, path), useBytes = TRUE)
  } else if (is.character(job) && length(job) == 1) {
    path <- path.expand(job)
    if (!startsWith(path, "/")) path <- file.path(".", path)
  } else {
    job_error("a job is a list or the path of a job file, not a ", class(job)[1], ".")
  }
  sets <- vapply(names(changes), function(key) {
    paste0("--set=", key, "=", toml_value(changes[[key]], key, attached))
  }, "")
  unname(c(path, paste0("--attached=", attached$folder), sets))
}

toml_document <- function(job, attached) {
  if (is.data.frame(job[["data"]])) {
    job_error("`data` is a data frame, and must be a list that names it, as in list(table = frame).")
  }
  job <- job[lengths(job) > 0]
  is_section <- vapply(job, function(value) !is.null(names(value)), TRUE)
  sections <- lapply(names(job)[is_section], function(name) {
    c(paste0("[", toml_key(name), "]"), toml_entries(job[[name]], paste0(name, "."), attached))
  })
  c(toml_entries(job[!is_section], "", attached), unlist(sections))
}

toml_entries <- function(table, prefix, attached) {
  table <- Filter(Negate(is.null), as.list(table))
  vapply(seq_along(table), function(place) {
    key <- names(table)[place]
    paste(toml_key(key), "=", toml_value(table[[place]], paste0(prefix, key), attached))
  }, "")
}

# On one line, which `--set` needs. A vector of one is a single value, unless it is in I().
toml_value <- function(value, key, attached) {
  refuse_what_would_change(value, key)
  if (is.data.frame(value)) {
    # Named by its key, so that the same job has the same text in every session.
    name <- paste0("frame-", gsub("[^[:alnum:]_.]", "-", key), ".parquet")
    note_samples(attached, value)
    write_frame(value, file.path(attached$folder, name))
    is_told <- is_daily(value) && !endsWith(key, ".path")
    return(toml_value(if (is_told) list(path = name, frequency = "day") else name, key, attached))
  }
  if (is.language(value)) return(toml_text(formula_text(value, key)))
  if (!is.null(names(value))) {
    entries <- toml_entries(value, paste0(key, "."), attached)
    return(paste("{", paste(entries, collapse = ", "), "}"))
  }
  if (is.list(value)) {
    items <- vapply(seq_along(value), function(place) {
      toml_value(value[[place]], paste0(key, ".", place - 1), attached)
    }, "")
    return(paste0("[", paste(items, collapse = ", "), "]"))
  }
  if (!is.atomic(value) || anyNA(value)) {
    job_error("`", key, "` is ", if (is.atomic(value)) "NA" else class(value)[1],
              ", which a job cannot hold.")
  }
  items <- if (is.logical(value)) {
    tolower(value)
  } else if (is.numeric(value)) {
    tolower(spell_numbers(value))
  } else {
    vapply(as.character(value), toml_text, "")
  }
  if (length(items) == 1 && !inherits(value, "AsIs")) return(unname(items))
  paste0("[", paste(items, collapse = ", "), "]")
}

# As a list of values or a table of keys, each of these would mean something else.
refuse_what_would_change <- function(value, key) {
  complaint <- if (inherits(value, "isard_result")) {
    "a whole result. Give one of its tables, as in result$coefficients."
  } else if (inherits(value, c("ts", "zoo"))) {
    "a time series, whose dates would be lost. Give a data frame, or c(\"2020Q1\" = 1.5)."
  } else if (is.matrix(value)) {
    "a matrix. Give a data frame or a vector."
  } else if (is.data.frame(value) && nrow(value) == 0) {
    "a data frame without rows."
  }
  if (!is.null(complaint)) job_error("`", key, "` is ", complaint)
}

# With the fewest digits that read back exactly.
spell_numbers <- function(numbers) {
  short <- sprintf("%.15g", numbers)
  ifelse(as.numeric(short) == numbers, short, sprintf("%.17g", numbers))
}

toml_key <- function(name) {
  if (grepl("^[A-Za-z0-9_-]+$", name)) name else toml_text(name)
}

toml_text <- function(text) {
  as.character(jsonlite::toJSON(enc2utf8(text), auto_unbox = TRUE))
}
