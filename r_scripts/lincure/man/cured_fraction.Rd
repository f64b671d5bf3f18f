\name{cured_fraction}
\alias{cured_fraction}
\alias{compare_tails}
\alias{plot.lincure_tails}
\title{The Cured Fraction, and How Much It Rests on the Tail Rule}
\description{
\code{cured_fraction} is the mean probability of cure, overall or by group. \code{compare_tails} refits the model under
each tail rule.
}
\usage{
cured_fraction(object, newdata = NULL, by = NULL)

compare_tails(object)

\method{plot}{lincure_tails}(x, ...)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{newdata}{The subjects to average over; by default the fitted ones, and the interval then includes the sampling of
  their covariates.}
\item{by}{A column to group by, bare or in quotes. It need not be in the model. A number with more than 20
  values is cut at its quartiles.}
\item{x}{A result of \code{compare_tails}, or some of its rows.}
\item{...}{Graphical parameters.}
}
\details{
The tail-robust interval runs from the lower to the higher end of the zero and the constant tails' intervals. Report it
where follow-up is short.
}
\value{
Data frames. \code{cured_fraction} has a row for each group: \code{estimate}, \code{se}, \code{lower} and \code{upper}.
\code{compare_tails} has a row for each incidence term and one for the cured fraction: the estimates \code{zero},
\code{constant} and \code{free} (\code{NaN} where a rule has no root), and the tail-robust \code{lower} and \code{upper}.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
cured_fraction(fit, by = rx)

tails <- compare_tails(update(fit, max_time = 4, tail = "constant"))
tails
plot(tails)
}
