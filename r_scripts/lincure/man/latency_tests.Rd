\name{latency_tests}
\alias{latency_tests}
\alias{constant_effects}
\alias{cumulative_coefficients}
\alias{plot.lincure}
\title{Effects on the Hazard of the Susceptible}
\description{Tests, tables and a plot of the latency part.}
\usage{
latency_tests(object)

constant_effects(object)

cumulative_coefficients(object, times = NULL, simultaneous = FALSE)

\method{plot}{lincure}(x, terms = colnames(x$cum)[-1], ...)
}
\arguments{
\item{object, x}{A fit made by \code{\link{lincure}}.}
\item{times}{By default those of \code{object$cum}. With late entry, each may cost a pass over the data.}
\item{simultaneous}{Whether the bounds cover a term's whole curve at once.}
\item{terms}{The columns to draw.}
\item{...}{Graphical parameters, such as \code{ylim}.}
}
\details{
The plot shows each \eqn{B(t)} with its pointwise interval, and shades the period in which it is frozen. It is scaled to
the well-determined stretch: a triangle marks where a curve leaves the panel, and says how far it goes. While
\code{x$robvar.cum} has not been computed, it is drawn at a hundred times.
}
\value{
Data frames. \code{latency_tests} has, for each column, supremum tests of no effect and of a constant effect, up to the
time \code{until}. \code{constant_effects} has the excess hazard of each column inside \code{const()}.
\code{cumulative_coefficients} has \eqn{B(t)} for the other columns, with a row for each term and time.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
latency_tests(fit)
cumulative_coefficients(fit, times = 1:2)
plot(fit)
constant_effects(update(fit, . ~ const(rx) + node4))
}
