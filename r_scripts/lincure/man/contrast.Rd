\name{contrast}
\alias{contrast}
\alias{contrast.lincure}
\title{Standardised Differences}
\description{
The mean of a prediction with one covariate set to \code{a} for everybody, less its mean with \code{b}. The interval
includes the sampling of the other covariates.
}
\usage{
contrast(object, ...)

\method{contrast}{lincure}(object, variable, a, b, type = "cure", times = NULL,
         newdata = NULL,
         part = c("population", "susceptible", "all_causes", "expected"), ...,
         conditional_after = NULL, probability = NULL, bandwidth = NULL,
         level = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}. Anything else goes to the \code{contrast} of another attached package.}
\item{variable}{A covariate, bare or in quotes. Every term that uses it changes with it, and so does a
  subject's place in the \code{ratetable}.}
\item{a, b}{Two of its values.}
\item{type}{\code{"cure"}, \code{"survival"}, \code{"susceptible_survival"}, \code{"restricted_mean"},
  \code{"expectation"}, \code{"hazard"}, \code{"time_to_cure"} or \code{"life_lost"}; or \code{"median"}, for the difference between the medians of the two mean curves.}
\item{times, part, conditional_after, probability, bandwidth, level}{As in \code{\link{predict.lincure}}.}
\item{newdata}{The subjects to average over; by default the fitted ones. The fit's weights and clusters are used if it
  has their columns. If the fit left out rows with missing values, so does this.}
\item{...}{Passed to the method, which takes no more.}
}
\value{A data frame with a row for each time: \code{time}, \code{estimate}, \code{se}, \code{lower}, \code{upper},
\code{p}, \code{mean_a} and \code{mean_b}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
contrast(fit, rx, "Lev+5FU", "Obs")
contrast(fit, rx, "Lev+5FU", "Obs", type = "restricted_mean", times = 5)
contrast(fit, rx, "Lev+5FU", "Obs", conditional_after = 1)
}
