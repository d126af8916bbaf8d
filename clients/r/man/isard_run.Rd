\name{isard_run}
\alias{isard_run}
\alias{isard_check}
\alias{isard_refresh}
\alias{isard_fetch}
\alias{isard_status}
\alias{isard_cancel}
\title{Run a Job}
\description{
\code{isard_run} runs a job and waits for its result. The same call again resumes it.
The other functions are the commands of the same names.
}
\usage{
isard_run(job, set = list(), ...)
isard_check(job, set = list())
isard_refresh(job, publish, set = list(), ...)
isard_fetch(id, ...)
isard_status(id = NULL, ...)
isard_cancel(id, ...)
}
\arguments{
\item{job}{The path of a job file, or a list of its keys. In a list, paths start from the working
folder, a data frame can stand wherever a source can, and a formula wherever its text can.
In a formula, R's logical operators, \code{is.na} and \code{ifelse} mean what they do in R.
A vector of length one is a single value; wrap it in \code{list} where a key needs a list.}
\item{set}{Keys to change, as in \code{list(model.lags = 2)}.}
\item{...}{The command's options by name, such as \code{store}, \code{threads} and \code{out}.
With \code{on} or \code{coordinator}, \code{isard_run} takes those of \command{isard submit}.}
\item{publish}{The folder or bucket that holds the vintages.}
\item{id}{A job's id. \code{isard_fetch} also takes a vintage's name.}
}
\details{
A job without a result raises an error of class \code{isard_job_error}, whose \code{exit_code} is 2
if the job or its data is wrong. A job's warnings have the class \code{isard_job_warning}.
}
\value{
\code{isard_run} and \code{isard_fetch} return a list of class \code{isard_result}:
\item{tables}{The data frames by name. \code{result$fit} is short for \code{result$tables$fit}.}
\item{failures}{The keys and the \code{cause} of each group or sweep point that failed.}
\item{warnings}{The job's warnings.}
\item{tasks}{How many tasks were \code{computed}, and how many \code{reused}.}
\item{report}{The path of \file{report.html}. Without \code{out}, it lasts until R exits.}
\item{id}{The job's id.}

\code{isard_check} prints the job's plan, and returns it invisibly. \code{isard_refresh} returns
the new vintage's name, or \code{NULL} if nothing changed. \code{isard_status} and
\code{isard_cancel} return what the commands print with \option{--json}, as lists.
}
\seealso{\code{\link{isard_sweep}}}
\examples{
if (nzchar(Sys.which("isard"))) {
  job <- list(
    kind = "regress",
    data = list(table = mtcars),
    model = list(formula = log(mpg) ~ wt | cyl)
  )
  isard_run(job, store = tempfile())$coefficients
}
}
