\name{cured_fraction}
\alias{cured_fraction}
\alias{compare_tails}
\alias{follow_up}
\alias{plot.lincure_tails}
\title{The Cured Fraction, and How Much It Rests on the Tail Rule}
\description{
\code{cured_fraction} is the mean probability of cure, overall or by group. \code{compare_tails} refits the model under
each tail rule. \code{follow_up} has the numbers behind the verdict on whether follow-up is sufficient.
}
\usage{
cured_fraction(object, newdata = NULL, by = NULL, weights = NULL)

compare_tails(object)

follow_up(object)

\method{plot}{lincure_tails}(x, ...)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{newdata}{The subjects to average over; by default the fitted ones. Without \code{newdata} and \code{weights}, the
  interval includes the sampling of their covariates.}
\item{by}{One grouping or several, written as in \code{\link{average}}. They need not be in the model: a group that
  \code{cureform} cannot tell apart gets its members' mean chance of cure given their outcomes. For \code{newdata} without the
  outcome, it is only the model's prediction for those covariates.}
\item{weights}{Standard weights, in place of the fit's.}
\item{x}{A result of \code{compare_tails}, or some of its rows.}
\item{...}{Graphical parameters.}
}
\value{
Data frames. \code{cured_fraction} has a row for each group: \code{estimate}, \code{se}, \code{lower} and \code{upper}.
One grouping names the rows, and several get a column each.
\code{compare_tails} has a row for each incidence term and one for the cured fraction: the estimates \code{zero},
\code{constant}, \code{free} and \code{robust} (\code{NaN} where a rule has no root), and \code{lower} and \code{upper},
which span the intervals of the zero and the robust tail.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
cured_fraction(fit, by = rx)

tails <- compare_tails(update(fit, max_time = 4, tail = "robust"))
tails
plot(tails)
}
