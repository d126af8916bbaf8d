library(isard)
setwd(tempdir())

fails_saying <- function(words, call) {
  message <- tryCatch({ call; "no error" }, isard_job_error = conditionMessage)
  if (!grepl(words, message)) stop("expected \"", words, "\", and got: ", message)
}

warns_saying <- function(words, call) {
  said <- character()
  value <- withCallingHandlers(call, isard_job_warning = function(warning) {
    said <<- c(said, conditionMessage(warning))
    invokeRestart("muffleWarning")
  })
  if (!any(grepl(words, said))) stop("expected \"", words, "\", and got: ", toString(said))
  value
}

same <- function(got, wanted) {
  if (!identical(got, wanted)) stop(paste(c(deparse(got), "is not", deparse(wanted)), collapse = "\n"))
}

set.seed(1)
rows <- data.frame(x = rnorm(60), county = rep(c("01001", "06037"), each = 30))
rows$y <- 1 + 2 * rows$x + rnorm(60)
regression <- function(table, by = "county", formula = y ~ x) {
  list(kind = "regress", data = list(table = table, by = by), model = list(formula = formula))
}

# A data frame and an R formula give lm()'s slopes, and NA is a missing cell.
gaps <- rows
gaps$x[1] <- NA
result <- suppressWarnings(isard_run(regression(gaps)))
slopes <- subset(result$coefficients, term == "x")
wanted <- sapply(split(gaps, gaps$county), function(own) coef(lm(y ~ x, own))[["x"]])
same(slopes$county, c("01001", "06037"))
same(result$fit$n, c(29L, 30L))
stopifnot(isTRUE(all.equal(slopes$estimate, unname(wanted), tolerance = 1e-9)))

# R's own logic chooses the rows that it does in R, with missing values too.
gaps$k <- rep(c(1:5, NA), 10)
gaps$name <- rep(c("O'Brien", "Ng", "Roy"), 20)
chosen <- c("O'Brien", "Roy")
filters <- list(
  ~ k > 1 & !is.na(x) | name == "Ng",
  ~ !k %in% 2:3,
  ~ name %in% chosen & !(y > 1 | k == 4L),
  ~ 2 * k %in% c(1, 2) + ifelse(y > 0, 1, -1) > 1,
  ~ (y > 0) == TRUE
)
for (filter in filters) {
  job <- list(kind = "aggregate", data = list(table = gaps, filter = filter))
  total <- isard_run(c(job, list(statistics = list(total = ~ sum(y)))))$aggregate$total
  stopifnot(isTRUE(all.equal(total, sum(gaps$y[which(eval(filter[[2]], gaps))]))))
}

# So it does among a model's terms, where a bare `|` still starts the fixed effects.
job <- regression(gaps, by = NULL, y ~ x + I(x > 1 | x < -1) + ifelse(x > 0, x, 0) | name)
wanted <- coef(lm(y ~ x + I(x > 1 | x < -1) + ifelse(x > 0, x, 0) + name, gaps))[2:4]
got <- suppressWarnings(isard_run(job))$coefficients$estimate
stopifnot(isTRUE(all.equal(got, unname(wanted), tolerance = 1e-9)))

# A one-sided formula names clusters, in a sweep too.
job <- regression(gaps[-1, ], by = NULL)
same(isard_run(job, set = list(model.errors = ~name))$fit$clusters, 3L)
job$sweep <- list(model.errors = list(~name, ~county))
same(isard_run(job)$fit$clusters, c(3L, 2L))

# What would silently mean something else is refused or warned of, in R's terms.
years <- transform(rows, year = factor(rep(2001:2003, 20)))
invisible(warns_saying("factor\\(year\\)", isard_run(regression(years, formula = y ~ year))))
fails_saying("dates would be lost", isard_run(job, set = list(forecast.conditions.oil = ts(1:2))))
fails_saying("without rows", isard_run(regression(rows[0, ])))
fails_saying("whole result", isard_run(regression(result)))
fails_saying("list\\(table = frame\\)", isard_run(list(kind = "regress", data = rows)))
fails_saying("^`model.save` .* list\\(\\)", isard_run(job, set = list(model.save = "fitted")))
fails_saying("^the data frame `data.table`: there", isard_run(regression(rows, formula = y ~ z)))
fails_saying("'thread'.*'threads'$", isard_run(job, thread = 1))

# Keys keep their types.
keys <- list(
  factor(c("high", "low"), c("low", "high", "unused"), ordered = TRUE),
  as.Date(c("2001-03-31", "2001-06-30")),
  as.Date(c("2001-03-05", "2001-03-06")),
  as.POSIXct(c("2001-01-01", "2001-04-01"), tz = "Asia/Tokyo"),
  as.POSIXct(c("2001-03-05 09:00", "2001-03-05 16:30"), tz = "Asia/Tokyo"),
  c(7L, 100000L),
  c("10", "20"),
  c(FALSE, TRUE)
)
for (key in keys) {
  same(isard_run(regression(cbind(rows, key = rep(key, each = 30)), by = "key"))$fit$key, key)
}

# The other verbs.
result <- isard_run(regression(rows), set = list(model.formula = x ~ y), store = "runs")
same(isard_status(result$id, store = "runs")$state, "done")
same(isard_cancel(result$id, store = "runs")$state, "done")
same(isard_fetch(result$id, store = "runs")$coefficients, result$coefficients)
stopifnot("y" %in% result$coefficients$term, grepl("valid", isard_check(regression(rows))))
stopifnot(is.character(isard_refresh(regression(rows), publish = "published")))
same(isard_refresh(regression(rows), publish = "published"), NULL)
fails_saying("`z`", isard_run(regression(rows, formula = y ~ z)))

# A sweep returns exactly what the function did.
solve <- function(beta, gamma) list(welfare = beta^gamma / 3, rounds = 2L * gamma, high = gamma > 5)
wanted <- data.frame(beta = rep(c(0.9, 0.99), each = 10), gamma = rep(1:10, 2))
wanted <- cbind(wanted, solve(wanted$beta, wanted$gamma))
same(isard_sweep(solve, list(beta = c(0.9, 0.99), gamma = 1:10))$values, wanted)

# NA, factors and dates reach the function, and come back from it.
panel <- data.frame(
  state = c("01", "06", "06"),
  size = factor(c("small", NA, "large"), c("small", "large")),
  day = as.Date(c("2001-02-03", "2001-02-04", NA)),
  name = c("NA", NA, "a, \"b\""),
  count = c(NA, 2L, 3L)
)
same(isard_sweep(function(data) data, data = panel, by = "state")$values, panel)

# A function is known by what it means.
scale <- 2
helper <- function(x) scale * x
computed <- function() isard_sweep(function(x) helper(x), list(x = 1:2), batch = 2)$tasks$computed
stopifnot(computed() > 0, helper(1) + helper(2) + helper(3) == 12, computed() == 0)
scale <- 3
stopifnot(computed() > 0)

# Failures.
picky <- function(x) if (x == 2) stop("no equilibrium") else x
result <- warns_saying("no equilibrium", isard_sweep(picky, list(x = 1:3), batch = 3))
same(list(result$failures$x, result$values$value), list(2L, c(1L, 3L)))
needs <- function(name) library(name, character.only = TRUE)
fails_saying("nosuchpackage", isard_sweep(needs, list(name = "nosuchpackage")))
connection <- file(tempfile(), "w")
fails_saying("`connection`", isard_sweep(function(x) isOpen(connection), list(x = 1)))
close(connection)
