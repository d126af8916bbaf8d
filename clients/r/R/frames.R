# Data frames to Parquet and back.
#
# The engine knows numbers, text and calendar periods. A result's run.json says which numbers are
# counts or flags, and a key column that came from a data frame takes that frame's type again.

is_time <- function(column) inherits(column, c("Date", "POSIXt"))

# Midnight in Tokyo belongs to Tokyo's day, though it is the day before in UTC.
local_days <- function(times) as.Date(as.POSIXlt(times))

# Two times in one day would merge as dates, so such a column is spelled as codes.
is_intraday <- function(times) inherits(times, "POSIXt") && anyDuplicated(local_days(unique(times))) > 0
instants <- function(times) format(times, "%Y-%m-%d at %H:%M:%OS6%z")

# Whether its dates are days, which the engine must be told to keep apart.
is_daily <- function(frame) {
  dates <- Filter(function(column) is_time(column) && !is_intraday(column), as.list(frame))
  shares_a_month <- function(times) anyDuplicated(format(unique(times), "%Y-%m")) > 0
  length(dates) > 0 && all(vapply(dates, shares_a_month, TRUE))
}

note_samples <- function(attached, frame) {
  for (name in setdiff(names(frame), names(attached$samples))) {
    column <- frame[[name]]
    attached$samples[[name]] <- if (is_time(column)) unique(column[!is.na(column)]) else column[0]
  }
}

write_frame <- function(frame, path) {
  columns <- Map(function(column, name) {
    if (is_intraday(column)) return(instants(column))
    if (is_time(column)) return(local_days(column))
    if (is.list(column) || NCOL(column) > 1) {
      job_error("the column `", name, "` holds lists, and a cell must be one value.")
    }
    if (is.factor(column) || inherits(column, "integer64")) column <- as.character(column)
    column <- as.vector(unclass(column))
    if (is.character(column)) enc2utf8(column) else column
  }, frame, names(frame))
  nanoparquet::write_parquet(list2DF(columns), path, compression = "uncompressed")
}

# A result's column in the type of what it `holds`, as run.json words it.
typed_column <- function(column, holds, sample) {
  if (holds %in% c("code", "date") && !is.null(sample)) {
    alike <- suppressWarnings(like(column, sample))
    # Unless the job has put other values under this name, as a crosswalk does.
    if (identical(is.na(alike), is.na(column))) return(alike)
  }
  switch(holds,
    count = counts(as.numeric(column)),
    flag = as.logical(as.numeric(column)),
    code = spelled(column),
    date = if (all(grepl("^[0-9]{4}$", column) | is.na(column))) {
      as.integer(column)
    } else {
      first_days(column)
    },
    as.numeric(column)
  )
}

counts <- function(numbers) {
  fits <- numbers == round(numbers) & abs(numbers) <= .Machine$integer.max
  if (all(fits, na.rm = TRUE)) as.integer(numbers) else numbers
}

spelled <- function(column) {
  if (is.character(column)) return(column)
  ifelse(is.na(column), NA_character_, sprintf("%.15g", column))
}

like <- function(column, sample) {
  if (is.factor(sample)) {
    return(factor(spelled(column), levels(sample), ordered = is.ordered(sample)))
  }
  if (is_intraday(sample)) return(sample[match(column, instants(sample))])
  if (is_time(sample)) return(times(spelled(column), sample))
  if (is.character(sample) || inherits(sample, "integer64")) return(spelled(column))
  if (is.logical(sample)) return(as.logical(as.numeric(column)))
  if (is.integer(sample)) counts(as.numeric(column)) else as.numeric(column)
}

# Each period as the one time that the input has in it, or else as its first instant.
times <- function(words, sample) {
  days <- local_days(sample)
  quarters <- paste0(format(days, "%Y"), "Q", (as.POSIXlt(days)$mon %/% 3) + 1)
  periods <- c(format(days, "%Y"), quarters, format(days, "%Y-%m"), format(days))
  periods[periods %in% periods[duplicated(periods)]] <- ""
  place <- (match(words, periods) - 1) %% length(sample) + 1
  found <- first_days(words)
  if (inherits(sample, "POSIXt")) {
    found <- as.POSIXct(format(found), tz = c(attr(sample, "tzone"), "")[1], format = "%Y-%m-%d")
  }
  found[!is.na(place)] <- sample[place[!is.na(place)]]
  found
}

first_days <- function(words) {
  distinct <- unique(words)
  days <- distinct
  for (quarter in 1:4) {
    days <- sub(paste0("Q", quarter, "$"), sprintf("-%02d", 3 * quarter - 2), days)
  }
  days <- substr(paste0(days, "-01-01"), 1, 10)
  as.Date(days, format = "%Y-%m-%d")[match(words, distinct)]
}
