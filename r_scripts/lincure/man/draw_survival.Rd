\name{draw_survival}
\alias{draw_survival}
\title{Draws of Mean Survival Curves}
\description{
For a probabilistic sensitivity analysis. Each draw is a whole curve. The draws have the correlation of the estimates,
over times and arms, and their quantiles are near the limits of \code{\link{average}}.
}
\usage{
draw_survival(object, times, n = 1000, newdata = NULL, ..., variable = NULL,
              values = NULL, part = "population", weights = NULL,
              ratetable = NULL, rmap = NULL, ratio = NULL, random_state = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{times}{The times of the curve, such as the ends of a decision model's cycles.}
\item{n}{The number of draws.}
\item{newdata, weights, ratetable, rmap, ratio}{As in \code{\link{average}}.}
\item{...}{Not used.}
\item{variable, values}{A covariate, bare or in quotes, and the values to give everybody, one for each curve. By default
  they are a factor's levels, or the 10th, 50th and 90th percentiles of a number.}
\item{part}{As in \code{\link{predict.lincure}}, or \code{"cumulative_incidence"} or \code{"competing_incidence"}. Curves that go
  into one model must be drawn together, by naming several.}
\item{random_state}{A seed, which gives the draws that Python gives. Without it they follow \code{set.seed}.}
}
\value{A matrix with a row for each draw and a column for each time. It gains an index for the value of \code{variable}, and
then one for several parts. \code{as.data.frame} and \code{write.csv} give such an array a column for each combination.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx, ~ rx, data = d)
draws <- draw_survival(fit, times = 1:5, variable = rx)
quantile(draws[, "5", "Lev+5FU"] - draws[, "5", "Obs"], c(0.025, 0.975))
}
