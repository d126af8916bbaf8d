# The binary's commands, as functions. man/ documents them.

isard_run <- function(job, set = list(), ...) {
  attached <- new_attachments()
  on.exit(discard(attached))
  delivered <- deliver(attached, job, set, list(...))
  if (is.null(delivered)) invisible() else as_result(delivered)
}

isard_check <- function(job, set = list()) {
  attached <- new_attachments()
  on.exit(discard(attached))
  plan <- reworded(call_isard(c("check", job_arguments(attached, job, set))))
  cat(plan)
  invisible(plan)
}

isard_refresh <- function(job, publish, set = list(), ...) {
  attached <- new_attachments()
  on.exit(discard(attached))
  arguments <- c("refresh", job_arguments(attached, job, set))
  vintage <- trimws(call_isard(arguments, list(publish = publish, ...)))
  if (nzchar(vintage)) vintage
}

isard_fetch <- function(id, ...) {
  as_result(collect(c("fetch", id), list(...)))
}

isard_status <- function(id = NULL, ...) {
  ask(c("status", id), list(...))
}

isard_cancel <- function(id, ...) {
  ask(c("cancel", id), list(...))
}

# NULL after a dry run.
deliver <- function(attached, job, changes, options) {
  is_submitted <- !is.null(options[["on"]]) || !is.null(options[["coordinator"]])
  arguments <- c(if (is_submitted) "submit" else "run", job_arguments(attached, job, changes))
  if (isTRUE(options[["dry_run"]])) {
    return(cat(call_isard(arguments, options)))
  }
  collect(arguments, options, attached$samples)
}

ask <- function(arguments, options) {
  options <- utils::modifyList(list(store = Sys.getenv("ISARD_STORE", ".isard")), options)
  jsonlite::fromJSON(call_isard(c(arguments, "--json"), options))
}
