\name{predict.lincure}
\alias{predict.lincure}
\title{Predictions for Subjects}
\description{The probability of cure, survival curves and their summaries, with or without intervals.}
\usage{
\method{predict}{lincure}(object, newdata = object$data, times = NULL, interval = FALSE,
        type = c("cure", "survival", "susceptible_survival",
                 "restricted_mean", "cumulative_hazard", "percentile",
                 "median", "expectation"),
        ..., part = c("population", "susceptible"),
        conditional_after = NULL, p = 0.5, monotone = TRUE)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{newdata}{One row for each subject. If the fit had \code{id}, and \code{newdata} has the id, entry and time
  variables, a subject's rows are its path of covariates.}
\item{times}{The times of a curve, by default those of \code{object$cum}; or the horizons of a restricted mean, by
  default the largest fitted time.}
\item{interval}{Whether to give confidence intervals. There are none with \code{conditional_after}, with
  \code{monotone = FALSE}, or for a percentile other than the median.}
\item{type}{What to predict. A percentile is the first time at which survival is at most \code{p}, and is infinite if it
  never is. The expectation is infinite where some are cured, so it goes with \code{part = "susceptible"}.}
\item{...}{Not used.}
\item{part}{Everybody, or only those who are not cured.}
\item{conditional_after}{One time, or one for each subject, that has already been survived. \code{times} count from there.}
\item{p}{The level of survival for \code{type = "percentile"}.}
\item{monotone}{\code{FALSE} uses the raw cumulative hazard, which can fall or be negative.}
}
\details{Under the constant tail, curves go on past follow-up. Where a curve is only held flat there, a warning says so.}
\value{
A vector with one value for each subject; or, for curves and for given \code{times}, a matrix with times as rows and
subjects as columns. Without \code{newdata}, those left out by \code{na.exclude} are \code{NA}.

With \code{interval = TRUE}, a data frame with a row for each subject and time: \code{subject}, \code{time},
\code{estimate}, \code{se}, \code{lower} and \code{upper}.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
new <- data.frame(rx = c("Obs", "Lev+5FU"), node4 = 0)
predict(fit, new)
predict(fit, new, conditional_after = 2)
predict(fit, new, type = "survival", times = c(1, 5), interval = TRUE)
predict(fit, new, type = "median", part = "susceptible")
}
