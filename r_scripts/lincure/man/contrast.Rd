\name{contrast}
\alias{contrast}
\alias{contrast.lincure}
\title{Standardised Differences and Ratios}
\description{
The \code{\link{average}} of a prediction with one covariate set to \code{a} for everybody, against that with \code{b}. The
interval includes the sampling of the other covariates.
}
\usage{
contrast(object, ...)

\method{contrast}{lincure}(object, variable, a, b, type = "cure", times = NULL,
         newdata = NULL,
         part = c("population", "susceptible", "all_causes", "expected"), ...,
         scale = c("difference", "ratio", "odds_ratio"), weights = NULL,
         conditional_after = NULL, discount = 0, ratetable = NULL, rmap = NULL,
         ratio = NULL, probability = NULL, bandwidth = NULL, level = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}. Anything else goes to the \code{contrast} of another attached package.}
\item{variable}{A covariate, bare or in quotes. Every term that uses it changes with it, and so does a
  subject's place in the \code{ratetable}.}
\item{a, b}{Two of its values.}
\item{type, times, newdata, part, weights, conditional_after, discount, ratetable, rmap, ratio, probability, bandwidth, level}{As in
  \code{\link{average}}.}
\item{scale}{An odds ratio is for probabilities. A ratio has its interval and its test on the log scale, where its
  standard error is \code{se / estimate}.}
\item{...}{Passed to the method, which takes no more.}
}
\value{A data frame with a row for each time: \code{time}, \code{estimate}, \code{se}, \code{lower}, \code{upper},
\code{p}, \code{mean_a} and \code{mean_b}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
contrast(fit, rx, "Lev+5FU", "Obs")
contrast(fit, rx, "Lev+5FU", "Obs", type = "restricted_mean", times = 5)
contrast(fit, rx, "Lev+5FU", "Obs", conditional_after = 1, scale = "odds_ratio")
}
