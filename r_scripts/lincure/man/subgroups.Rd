\name{subgroups}
\alias{subgroups}
\title{A Contrast within Subgroups}
\description{A \code{\link{contrast}} at one time within each level of some columns, with a test of interaction.}
\usage{
subgroups(object, variable, a, b, type = "cure", times = NULL, newdata = NULL,
          part = c("population", "susceptible", "all_causes", "expected"), ...,
          by, scale = c("difference", "ratio", "odds_ratio"), level = NULL)
}
\arguments{
\item{object}{A fit made by \code{\link{lincure}}.}
\item{variable, a, b, type, times, part, scale, level}{As in \code{\link{contrast}}.}
\item{newdata}{Other rows than the fitted ones, with their outcome.}
\item{...}{Not used.}
\item{by}{The columns, written as in \code{\link{average}}. Each makes subgroups by itself, and need not be in the model.}
}
\details{
Each subgroup is fitted apart, with the fit's arguments. All take the tail rule that was asked for, or else the robust
tail. A column of the design is left out where the subgroup makes it constant, or a sum of earlier ones. Splines keep the
whole fit's knots. A subgroup that cannot be fitted, or that lacks \code{a} or \code{b}, gets an empty row and a warning.
}
\value{A data frame with a row for each subgroup: \code{variable}, \code{level}, \code{n}, \code{events}, \code{estimate},
\code{lower}, \code{upper} and \code{p_interaction}. That is from Cochran's Q over the variable's levels, on the scale of the contrast.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx, ~ rx, data = d)
subgroups(fit, rx, "Lev+5FU", "Obs", "survival", times = 5, by = list(sex, old = age > 60))
plot(fit, type = "subgroups", variable = rx, a = "Lev+5FU", b = "Obs",
     quantity = "survival", times = 5, by = sex, scale = "ratio")
}
