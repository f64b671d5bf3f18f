\name{tidy}
\alias{tidy}
\alias{tidy.lincure}
\alias{glance}
\alias{glance.lincure}
\alias{augment}
\alias{augment.lincure}
\title{A Fit as Data Frames}
\description{The coefficients, the fit in one row, and the data with fitted values. These work with broom, and without it.}
\usage{
tidy(x, ...)

\method{tidy}{lincure}(x, conf.int = FALSE, conf.level = 1 - x$alpha,
     exponentiate = FALSE, ...)

glance(x, ...)

\method{glance}{lincure}(x, ...)

augment(x, ...)

\method{augment}{lincure}(x, data = NULL, newdata = NULL, se_fit = FALSE,
        interval = "none", conf.level = NULL, ...)
}
\arguments{
\item{x}{A fit made by \code{\link{lincure}}. Anything else goes to the function of this name in another attached package.}
\item{conf.int, conf.level}{Whether to add Wald intervals, and their level.}
\item{exponentiate}{Whether to give the incidence as odds ratios. Constant effects stay differences of hazards.}
\item{data}{The data frame that was given to \code{lincure}. Rows that were left out get \code{NA}.}
\item{newdata}{Other rows. They get no residuals.}
\item{se_fit, interval}{Whether to add \code{.se.fit}, and with \code{"confidence"} \code{.lower} and \code{.upper}.}
\item{...}{Any other argument is an error, unless another package passes it to \code{tidy} or \code{glance}.}
}
\value{
\code{tidy} has a row for each incidence term and each constant effect, told apart by \code{component}. Effects that vary
with time are in \code{\link{cumulative_coefficients}}. \code{glance} has the numbers of subjects and events, the rules
used, the cured fraction and the verdict on follow-up. \code{augment} adds \code{.fitted}, the probability of cure;
\code{.resid}, the martingale residual; and \code{.susceptible}, from \code{\link{posterior_susceptible}}.
}
\section{With mice}{
\code{pool} pools both parts. Its summary would exponentiate every row, so there the term of a constant effect ends in
\code{[hazard difference: exp() is no ratio]}. \code{D1} and \code{D2} test the added terms of \code{cureform} and of
\code{const()} together, and stop ("computationally singular") where the fits differ in an effect that varies with time.
}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
tidy(fit, conf.int = TRUE, exponentiate = TRUE)
glance(fit)
head(augment(fit))
}
