# One regression for each industry, by fixest on one thread:
# Rscript fit_with_fixest.R DATA.csv ESTIMATOR FORMULA ERRORS OUT_DIR

suppressPackageStartupMessages({
  library(data.table)
  library(fixest)
})
setDTthreads(1)
setFixest_nthreads(1)
setFixest_notes(FALSE)

arguments <- commandArgs(trailingOnly = TRUE)
estimate <- if (arguments[2] == "ppml") fepois else feols
formula <- as.formula(arguments[3])
errors <- as.formula(arguments[4])

fit <- function(rows) {
  table <- coeftable(estimate(formula, rows, vcov = errors))
  list(term = rownames(table), estimate = table[, 1], std_error = table[, 2])
}
coefficients <- fread(arguments[1])[, fit(.SD), by = industry]
fwrite(coefficients, file.path(arguments[5], "coefficients.csv"))
