\name{competing}
\alias{competing}
\title{A Competing Event}
\description{
Where the status in \code{\link{lincure}} is a factor, its first level is censoring, \code{cause} names the event that can be
cured, and the other levels compete with it. Together they have an additive hazard of their own, the same for the cured and the
susceptible. \code{competing} gives that hazard's fit.
}
\usage{
competing(object)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}, with a competing event.}
}
\details{
The real chance of each outcome is \code{type = "cumulative_incidence"} or \code{"competing_incidence"}, in
\code{\link{predict.lincure}}, \code{\link{average}}, \code{\link{contrast}} and \code{\link{subgroups}}. With survival from
\code{part = "all_causes"} they add up to 1. All three end with follow-up.

The chance of cure, and survival with any other \code{part}, are as they would be if the competing event were absent.
A competing event cannot go beside \code{ratetable} or \code{bhazard}.
}
\value{A fit of class \code{"lincure"} with \code{cure = FALSE}, in which \code{cause} is censoring.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
died <- subset(colon, etype == 2)$status
d$outcome <- factor(ifelse(d$status == 1, 1, 2 * died), 0:2, c("censored", "recurrence", "death"))
fit <- lincure(Surv(years, outcome) ~ rx, ~ rx + node4, data = d,
               cause = "recurrence", competing = ~ const(age))
average(fit, "competing_incidence", times = 5, by = list(old = age > 70))
contrast(fit, rx, "Lev+5FU", "Obs", "cumulative_incidence", times = 5, scale = "ratio")
plot(fit, type = "cumulative_incidence", by = rx)
constant_effects(competing(fit))
}
