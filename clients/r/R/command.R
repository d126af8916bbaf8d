# Calls the binary, and turns its log into progress, warnings and errors.

log_filter <- "warn,object_store=off,kube_client=off,isard::progress=debug"
exit_with_failures <- 3L

job_error <- function(..., exit_code = 2L) {
  stop(errorCondition(paste0(...), exit_code = exit_code, class = "isard_job_error"))
}

job_warning <- function(...) {
  warning(warningCondition(paste0(...), class = "isard_job_warning"))
}

# The binary's messages, without the files that this package wrote and the user never saw.
reworded <- function(messages) {
  messages <- gsub("r-job\\.toml(, line [0-9]+|, with --set)?: ", "", messages)
  frame <- "\\bframe-([\\w.-]+?)(?:\\.path)?\\.parquet(?: \\(`\\1`\\))?"
  messages <- gsub(frame, "the data frame `\\1`", messages, perl = TRUE)
  sub("must be a list(, such as|\\. If its items).*", "must be a list(), without names.", messages)
}

# A mistake in the options is reported before logging starts, as if typed in a shell.
about_options <- function(lines) {
  if (length(lines) == 0 || !startsWith(lines[1], "error: ")) return(lines)
  lines <- lines[cumsum(grepl("^(Usage:|For more information)", lines)) == 0]
  found <- gregexpr("(?<=[ '])--[a-z-]+( <\\w+>)?", lines, perl = TRUE)
  as_argument <- function(flags) chartr("-", "_", gsub("^--| .*", "", flags))
  regmatches(lines, found) <- lapply(regmatches(lines, found), as_argument)
  sub("^error: ", "", lines)
}

binary <- function() {
  path <- Sys.which(Sys.getenv("ISARD_BINARY", "isard"))
  if (!nzchar(path)) {
    job_error(
      "the program `isard` is not found. Put it on the PATH, or name it in ISARD_BINARY.",
      exit_code = 1L
    )
  }
  unname(path)
}

flags <- function(options) {
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    job_error("each option needs its name, as in `store = \"runs\"`.")
  }
  spelled <- Map(function(name, value) {
    flag <- paste0("--", gsub("_", "-", name, fixed = TRUE))
    if (isTRUE(value)) return(flag)
    if (length(value) == 0 || isFALSE(value)) return(character())
    texts <- vapply(value, format, "", scientific = FALSE)
    if (name %in% c("out", "store", "publish", "logs", "token_file")) texts <- path.expand(texts)
    paste0(flag, "=", if (!is.null(names(value))) paste0(names(value), "="), texts)
  }, names(options), options)
  unlist(spelled, use.names = FALSE)
}

# Runs one command, and returns what it prints. Without `warns`, the job's own warnings are left to
# the caller, who has them in run.json.
call_isard <- function(arguments, options = list(), warns = TRUE) {
  variables <- c(
    "current",
    ISARD_LOG = paste0(log_filter, if (!warns) ",isard::export=off"),
    ISARD_LOG_FORMAT = "json",
    # So that a program's `Rscript` is this R's.
    PATH = paste(R.home("bin"), Sys.getenv("PATH"), sep = ":"),
    # R CMD check names a file here that every new R would look for in its own folder.
    R_TESTS = "",
    # Other users of the machine can read a command line.
    ISARD_TOKEN = options[["token"]]
  )
  options[["token"]] <- NULL
  errors <- unlogged <- character()
  shows_progress <- FALSE
  follow <- function(line, process) {
    entry <- if (startsWith(line, "{")) jsonlite::parse_json(line)
    if (is.null(entry)) {
      unlogged <<- c(unlogged, line)
    } else if (entry$level == "ERROR") {
      errors <<- c(errors, reworded(entry$message))
    } else if (entry$target != "isard::progress") {
      # R would hold a warning back until the job ends, and this one may say why it waits.
      if (warns) job_warning(reworded(entry$message)) else message(entry$message)
    } else if (interactive()) {
      shows_progress <<- TRUE
      cat(sprintf("\r%3.0f%%  %-60.60s", 100 * entry$fraction, entry$message), file = stderr())
    }
  }
  on.exit(if (shows_progress) cat(sprintf("\r%66s\r", ""), file = stderr()))
  ended <- processx::run(
    binary(), c(arguments, flags(options)),
    env = variables, error_on_status = FALSE, stderr_line_callback = follow, encoding = "UTF-8"
  )
  if (!ended$status %in% c(0L, exit_with_failures)) {
    errors <- c(errors, about_options(unlogged))
    if (length(errors) == 0) errors <- paste0("isard ended with the exit code ", ended$status, ".")
    job_error(trimws(paste(errors, collapse = "\n")), exit_code = ended$status)
  }
  ended$stdout
}
