\name{average}
\alias{average}
\title{Means over a Population}
\description{The mean of a prediction over some subjects, overall or by group. The interval includes their being a sample.}
\usage{
average(object, type = "cure", times = NULL, newdata = NULL,
        part = c("population", "susceptible", "all_causes", "expected"), ...,
        by = NULL, at = NULL, weights = NULL, conditional_after = NULL,
        discount = 0, ratetable = NULL, rmap = NULL, ratio = NULL,
        probability = NULL, bandwidth = NULL, level = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{type}{Any of \code{\link{predict.lincure}} but \code{"cumulative_hazard"} and \code{"percentile"}.}
\item{times, part, conditional_after, discount, ratetable, rmap, ratio, probability, bandwidth, level}{As in
  \code{\link{predict.lincure}}.}
\item{newdata}{The subjects to average over; by default the fitted ones. The fit's weights, clusters and entry times are
  used if it has their columns. If the fit left out rows with missing values, so does this.}
\item{...}{Not used.}
\item{by}{One grouping or several: \code{rx}, \code{c(rx, sex)}, \code{~ rx + sex}, names as text, or
  \code{list(rx, old = age > 60)}. Each must be made of columns that a formula or the \code{ratetable} reads. A number with
  more than 20 values is cut at its quartiles.}
\item{at}{Values to give everybody, as in \code{list(rx = "Obs")}.}
\item{weights}{Standard weights, in place of the fit's: a column, an expression of columns or one value for each row.}
}
\details{A subject counts by its weight. One who enters late stands for \eqn{1/S} subjects, where \eqn{S} is its own chance of
surviving all causes until then. A median, a hazard and anything with \code{conditional_after} are those of the mean curve.}
\value{A data frame with a row for each group and time: the \code{by} columns, \code{time}, \code{estimate}, \code{se},
\code{lower} and \code{upper}.}
\seealso{\code{\link{contrast}}, \code{\link{cured_fraction}}, \code{\link{draw_survival}}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d, time_unit = "years")
average(fit, "survival", times = c(1, 5), by = c(rx, node4))
average(fit, "restricted_mean", times = 5, at = list(rx = "Obs"), discount = 0.035)
}
