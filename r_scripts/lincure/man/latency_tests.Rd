\name{latency_tests}
\alias{latency_tests}
\alias{constant_effects}
\alias{cumulative_coefficients}
\alias{smoothed_coefficients}
\title{Effects on the Hazard of the Susceptible}
\description{Tests and tables of the latency part. \code{\link{plot.lincure}} draws them.}
\usage{
latency_tests(object)

constant_effects(object)

cumulative_coefficients(object, times = NULL, simultaneous = FALSE)

smoothed_coefficients(object, times = NULL, bandwidth = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{times}{By default those of \code{object$cum}. With late entry, each may cost a pass over the data.}
\item{simultaneous}{Whether the bounds cover a term's whole curve at once.}
\item{bandwidth}{The half-width of the kernel. By default it widens as events thin out.}
}
\value{
Data frames. \code{latency_tests} has, for each column, supremum tests of no effect and of a constant effect, up to the
time \code{until}. \code{constant_effects} has the excess hazard of each column inside \code{const()}.
\code{cumulative_coefficients} has \eqn{B(t)} for the other columns, with a row for each term and time.
\code{smoothed_coefficients} has its slope in the same shape: the excess hazard of each column at that time.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
latency_tests(fit)
cumulative_coefficients(fit, times = 1:2)
smoothed_coefficients(fit, times = 1:2)
constant_effects(update(fit, . ~ const(rx) + node4))
}
