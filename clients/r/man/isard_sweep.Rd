\name{isard_sweep}
\alias{isard_sweep}
\title{Sweep a Function over a Grid}
\description{
Calls a function at every point of a grid, for each group and replicate, as a job of the kind
\code{program}. Calling it again computes only what is new, unless the function or something that
it uses has changed.
}
\usage{
isard_sweep(f, grid = list(), data = NULL, by = character(), replicates = 1L,
            seed = 0L, batch = NULL, files = character(), set = list(), ...)
}
\arguments{
\item{f}{A function that takes the grid's names, and any of \code{data}, \code{seed} and
\code{replicate}. It returns a number, named numbers or a data frame.}
\item{grid}{A named list of each parameter's values, whose every combination is a point.
Or a data frame, whose every row is one.}
\item{data}{A data frame.}
\item{by}{The columns that split \code{data} into groups. The function gets one group's rows.}
\item{replicates}{Calls for each group and point. Each has a seed of its own, with which
\code{set.seed} is called first.}
\item{seed}{Fixes those seeds.}
\item{batch}{The most calls in one process. By default the function is timed to choose it.}
\item{files}{Paths and globs under the working folder, for the function to read.}
\item{set, ...}{As for \code{\link{isard_run}}.}
}
\value{
A result as from \code{\link{isard_run}}. Its table \code{values} has the grid's names, the
\code{by} columns, \code{replicate} (from 0) if there are several, and what the function returned.
Calls that raised an error are in \code{failures}.
}
\examples{
if (nzchar(Sys.which("isard"))) {
  welfare <- function(beta, gamma) c(welfare = gamma / (1 - beta))
  isard_sweep(welfare, list(beta = c(0.9, 0.99), gamma = 1:2), store = tempfile())$values
}
}
