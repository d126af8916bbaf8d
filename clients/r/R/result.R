# A job's results, read from the folder that the binary wrote.

most_warnings <- 20L

# Runs a command that writes results, and reads them.
collect <- function(arguments, options, samples = list()) {
  # Under tempdir(), so the report lasts until R exits.
  folder <- tempfile("isard-results-")
  ours <- list(out = folder, format = "parquet")
  if (is.null(options[["out"]])) {
    call_isard(arguments, utils::modifyList(options, ours), warns = FALSE)
    return(take_results(folder, samples))
  }
  # The user's folder has the user's format, so the frames come from a second copy.
  call_isard(arguments, options, warns = FALSE)
  out <- normalizePath(options[["out"]])
  id <- jsonlite::read_json(file.path(out, "run.json"))$id
  call_isard(c("fetch", id), c(ours, store = options[["store"]]), warns = FALSE)
  delivered <- take_results(folder, samples)
  delivered$report <- file.path(out, "report.html")
  delivered
}

# Reads the results in one of our own folders, and removes its tables from the disk.
take_results <- function(folder, samples) {
  run <- jsonlite::read_json(file.path(folder, "run.json"))
  types <- lapply(run$tables, function(table) {
    field <- function(name) vapply(table$columns, `[[`, "", name)
    structure(field("type"), names = field("name"))
  })
  typed <- function(frame, types) {
    holds <- ifelse(names(frame) %in% names(types), types[names(frame)], "code")
    list2DF(Map(typed_column, frame, holds, samples[names(frame)]))
  }
  paths <- file.path(folder, paste0(names(types), ".parquet"))
  on.exit(unlink(c(paths, file.path(folder, "upstream")), recursive = TRUE))
  read <- function(types, path) typed(nanoparquet::read_parquet(path), types)
  failures <- data.frame(cause = character())
  if (run$failures > 0) {
    failures <- utils::read.csv(
      file.path(folder, "failures.csv"),
      colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8"
    )
    failures <- typed(failures, c(cause = "code", unlist(unname(types))))
  }
  list(
    id = run$id,
    tables = if (length(types) > 0) Map(read, types, paths) else list(),
    failures = failures,
    warnings = reworded(as.character(run$warnings)),
    tasks = run$tasks,
    report = file.path(folder, "report.html")
  )
}

# Gives the job's warnings, and its result the class.
as_result <- function(delivered) {
  for (text in utils::head(delivered$warnings, most_warnings)) job_warning(text)
  more <- length(delivered$warnings) - most_warnings
  if (more > 0) job_warning(more, " more warnings are in the result's `warnings`.")
  causes <- delivered$failures$cause
  if (length(causes) > 0) {
    job_warning(
      length(causes), " failed, and are in the result's `failures`. The first: ", causes[1]
    )
  }
  structure(delivered, class = "isard_result")
}

`[[.isard_result` <- function(x, i, ...) {
  if (is.character(i) && !i %in% names(x)) .subset2(x, "tables")[[i]] else .subset2(x, i)
}

`$.isard_result` <- function(x, name) x[[name]]

print.isard_result <- function(x, ...) {
  cat("isard job ", x$id, "\n", sep = "")
  rows <- vapply(c(x$tables, if (nrow(x$failures) > 0) list(failures = x$failures)), nrow, 0L)
  cat(sprintf("  $%s: %d row%s\n", names(rows), rows, ifelse(rows == 1, "", "s")), sep = "")
  cat("  $report: ", x$report, "\n", sep = "")
  invisible(x)
}
