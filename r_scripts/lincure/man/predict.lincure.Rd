\name{predict.lincure}
\alias{predict.lincure}
\alias{fitted.lincure}
\alias{posterior_susceptible}
\title{Predictions for Subjects}
\description{The probability of cure, survival curves and their summaries, with or without intervals.}
\usage{
\method{predict}{lincure}(object, newdata = object$data, times = NULL, interval = FALSE,
        type = c("cure", "survival", "susceptible_survival",
                 "restricted_mean", "cumulative_hazard", "percentile",
                 "median", "expectation", "hazard", "time_to_cure",
                 "life_lost", "cumulative_incidence", "competing_incidence"),
        ..., part = c("population", "susceptible", "all_causes", "expected"),
        conditional_after = NULL, p = 0.5, monotone = TRUE,
        probability = NULL, bandwidth = NULL, level = NULL, discount = 0,
        ratetable = NULL, rmap = NULL, ratio = NULL)

\method{fitted}{lincure}(object, ...)

posterior_susceptible(object)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{newdata}{One row for each subject. If the fit had \code{id}, and \code{newdata} has the id, entry and time
  variables, a subject's rows are its path of covariates.}
\item{times}{The times of a curve, by default those of \code{object$cum}; or the horizons of a restricted mean, by
  default the largest fitted time.}
\item{interval, level}{\code{TRUE} or \code{"confidence"} gives confidence intervals, by default at the fit's level. There
  are none with \code{monotone = FALSE}, or for a percentile other than the median.}
\item{type}{What to predict. A percentile is the first time at which survival is at most \code{p}, and is infinite if it
  never is. The expectation is infinite where some are cured, so it goes with \code{part = "susceptible"}.
  The time to cure is when the chance of being cured first reaches \code{probability}. Life lost is the expected life
  less the all-cause expectation, and needs a \code{ratetable}. The two incidences are the chances of having had the event
  and the \code{\link{competing}} one; with a \code{ratetable}, the crude probabilities of death from the disease and from
  other causes.}
\item{...}{Not used.}
\item{part}{Everybody, or only those who are not cured. With background mortality these are relative survival; a
  \code{ratetable} also gives survival from \code{"all_causes"}, and that \code{"expected"} without the disease. With a
  competing event, \code{"all_causes"} is survival free of both.}
\item{conditional_after}{One time, or one for each subject, that has already been survived. \code{times} count from there.}
\item{p}{The level of survival for \code{type = "percentile"}.}
\item{probability}{For \code{type = "time_to_cure"}; 0.95 by default.}
\item{bandwidth}{For \code{type = "hazard"}, as in \code{\link{smoothed_coefficients}}.}
\item{discount}{A yearly rate \eqn{d}, such as 0.035, for a restricted mean, an expectation or life lost. A time that lies
  \eqn{t} years after the curve's start counts \eqn{(1 + d)^{-t}}{(1 + d)^-t}. The fit must know its \code{time_unit}.}
\item{ratetable, rmap, ratio}{Other background mortality, for this prediction alone, written as in \code{\link{lincure}}.
  What is left out stays as in the fit, so \code{rmap = list(year = as.Date("2010-01-01"))} moves only the date. Relative
  survival does not change, so they are refused for it.}
\item{monotone}{\code{FALSE} uses the raw cumulative hazard, which can fall or be negative.}
}
\details{Under the robust and the constant tail, curves go on past follow-up. Where a curve is only held flat there, a warning says so.}
\value{
A vector with one value for each subject; or, for curves and for given \code{times}, a matrix with times as rows and
subjects as columns. Without \code{newdata}, those left out by \code{na.exclude} are \code{NA}.

With \code{interval = TRUE}, a data frame with a row for each subject and time: \code{subject}, \code{time},
\code{estimate}, \code{se}, \code{lower} and \code{upper}.

\code{fitted} is the probability of cure for each fitted row, and \code{posterior_susceptible} that of being
susceptible, given the outcome too.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
new <- data.frame(rx = c("Obs", "Lev+5FU"), node4 = 0)
predict(fit, new)
predict(fit, new, conditional_after = 2, interval = "confidence")
predict(fit, new, type = "time_to_cure")
predict(fit, new, type = "survival", times = c(1, 5), interval = TRUE)
predict(fit, new, type = "median", part = "susceptible")
}
