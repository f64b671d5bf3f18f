\name{plot.lincure}
\alias{plot.lincure}
\alias{plot_data}
\title{Plots of a Fit}
\description{All of lincure's plots, in base graphics, and the numbers behind them.}
\usage{
\method{plot}{lincure}(x, terms = NULL, ..., type = "coefficients", by = NULL,
     variable = NULL)

plot_data(object, type = "coefficients", terms = NULL, ..., by = NULL,
          variable = NULL)
}
\arguments{
\item{x, object}{A fit made by \code{\link{lincure}}.}
\item{terms}{For the first five types, the columns or whole terms to draw.}
\item{...}{The options below. \code{plot} also takes graphical parameters such as \code{ylim} and \code{main};
  \code{col}, the colours of the groups; and \code{legend}, a place such as \code{"topright"}, or \code{FALSE}.}
\item{type}{Which plot. See below.}
\item{by, variable}{Except for \code{"subgroups"}, two names for one argument: a column, bare or in quotes. For \code{"predictions"} and \code{"cure"}
  it is a covariate, which is set to each of \code{values} in turn. Otherwise it groups the subjects, and need not be in
  the model.}
}
\section{Types}{
\describe{
\item{\code{"coefficients"}}{Each \eqn{B(t)} with its pointwise interval and simultaneous band. The period in which it
  is frozen is shaded.}
\item{\code{"rate"}}{\code{\link{smoothed_coefficients}}, with pointwise intervals.}
\item{\code{"incidence"}, \code{"constant_effects"}}{Forest plots.}
\item{\code{"tails"}}{\code{\link{compare_tails}}, with each rule's interval.}
\item{\code{"kaplan_meier"}}{Each group's mean fitted curve over its Kaplan-Meier curve. A plateau is shaded where
  follow-up is sufficient. With a \code{ratetable} it is
  relative survival, over a nonparametric estimate of that.}
\item{\code{"cumulative_incidence"}}{Each group's two fitted incidences over Aalen-Johansen's, or with a
  \code{ratetable} over the crude probabilities that the data give without the model.}
\item{\code{"hazard"}}{Each group's fitted hazard over its smoothed empirical one.}
\item{\code{"predictions"}}{Predicted survival or hazard, averaged over the subjects.}
\item{\code{"cure"}}{The chance of cure against the time survived.}
\item{\code{"subgroups"}}{A forest plot of \code{\link{subgroups}}, with its numbers. It takes \code{variable}, \code{a}, \code{b},
  \code{by}, \code{times}, \code{part}, \code{scale} and \code{newdata} as there, and the type as \code{quantity}.}
\item{\code{"residuals"}}{The sums of \code{\link{cumulative_residuals}} among simulated ones. Without \code{by}, the
  groups are the quarters of fitted survival at the median event time.}
}
Curves are scaled to their well-determined stretch. A triangle marks where one leaves the panel, and says how far it goes.
}
\section{Options}{
\describe{
\item{\code{labels}}{Readable text for terms, groups and the time column, as a named vector. A group is named as it is
  shown, \code{"rx = Obs"}, or by its level. Names that a plot does not show are ignored.}
\item{\code{max_time}}{Where the time axis ends. Past follow-up, curves are dashed.}
\item{\code{newdata}}{Other subjects than the fitted ones. One row gives one patient's curve.}
\item{\code{groups}}{How many quantile groups a numeric \code{by} is cut into; 4 by default.}
\item{\code{values}}{By default a factor's levels, or the 10th, 50th and 90th percentiles of a number.}
\item{\code{at_risk}}{\code{TRUE}, or some times, writes the numbers at risk under Kaplan-Meier.}
\item{\code{show_censors}}{\code{FALSE} leaves the marks of censoring off Kaplan-Meier.}
\item{\code{odds_ratios}}{\code{TRUE} draws the incidence as odds ratios.}
\item{\code{quantity}, \code{intervals}}{For \code{"predictions"}: \code{"survival"} or \code{"hazard"}, and whether to
  shade pointwise intervals.}
\item{\code{part}, \code{bandwidth}}{As in \code{\link{predict.lincure}}. With \code{"kaplan_meier"},
  \code{part = "all_causes"} draws all-cause survival and the expected curve.}
}
}
\value{\code{plot_data} gives a data frame with a row for each point that is drawn: its \code{panel}, its \code{layer}
with that layer's \code{role} and \code{label}, and \code{x}, \code{y}, \code{lower} and \code{upper}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx, ~ rx + node4, data = d)
labels <- c(rxLev = "Levamisole", "rxLev+5FU" = "Both drugs", years = "Years")
plot(fit, labels = labels)
plot(fit, type = "incidence", odds_ratios = TRUE, labels = labels)
plot(fit, type = "kaplan_meier", by = rx, at_risk = TRUE)
head(plot_data(fit, "cure", newdata = d[1, ]))
}
