\name{residuals.lincure}
\alias{residuals.lincure}
\alias{cumulative_residuals}
\title{Residuals}
\description{Residuals of both parts, and a resampled test of whether their sums within groups are larger than chance.}
\usage{
\method{residuals}{lincure}(object, type = c("martingale", "incidence"), ...)

cumulative_residuals(object, by, groups = 4)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{type}{\code{"martingale"} is the events observed less those expected. \code{"incidence"} is the probability of
  being susceptible given the outcome, less that without it.}
\item{...}{Not used.}
\item{by}{A column to group by, bare or in quotes. It need not be in the model.}
\item{groups}{How many quantile groups a numeric column is cut into.}
}
\value{
\code{residuals} gives a named vector, with \code{NA} for those left out by \code{na.exclude}.
\code{cumulative_residuals} gives a data frame of statistics and p-values, for each group and overall.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
tapply(residuals(fit), d$sex, mean)
cumulative_residuals(fit, by = age)
}
