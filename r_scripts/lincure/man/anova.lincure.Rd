\name{anova.lincure}
\alias{anova.lincure}
\title{Joint Wald Tests, and Other Packages' Generics}
\description{For each term, a test that all of its coefficients are 0; or a test of what one fit adds to another.}
\usage{
\method{anova}{lincure}(object, ..., part = NULL, test = "Chisq")
}
\arguments{
\item{object, ...}{Fits made by \code{\link{lincure}}. Several must be of the same rows, and differ only by added terms,
  either in \code{cureform} or inside \code{const()}.}
\item{part}{\code{"incidence"}, the default where there is one, or \code{"latency"} for the constant effects. Effects
  that vary with time have \code{\link{latency_tests}}.}
\item{test}{There are Wald tests only: the model maximises no likelihood.}
}
\details{
Each term is tested with all the others in the model, so beside an interaction a main effect is that at the reference
level. \code{car::Anova} has the tests that respect marginality.
}
\section{Other packages}{
None of them is needed.
\describe{
\item{car}{\code{Anova}, \code{vif}, \code{linearHypothesis} and \code{deltaMethod} are for the incidence.}
\item{emmeans}{Means of the log odds of being susceptible, or with \code{mode = "cure"} of being cured.
  \code{type = "response"} gives probabilities. A subject with several rows counts once.}
\item{mice}{\code{pool(with(imputed, lincure(...)))} pools the incidence and the constant effects.}
\item{broom}{See \code{\link{tidy}}.}
}
\code{logLik}, \code{AIC}, \code{deviance}, \code{drop1} and \code{step} are refused. To compare fits that are not nested,
use \code{\link{score}}.
}
\value{A table of class \code{"anova"}: \code{Df}, \code{Chisq} and \code{Pr(>Chisq)}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ const(rx), ~ rx + node4, data = d)
anova(fit)
anova(fit, part = "latency")
anova(update(fit, cureform = ~ node4), fit)
}
