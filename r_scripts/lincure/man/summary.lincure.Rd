\name{summary.lincure}
\alias{summary.lincure}
\alias{print.lincure}
\alias{coef.lincure}
\alias{vcov.lincure}
\alias{confint.lincure}
\alias{nobs.lincure}
\alias{weights.lincure}
\alias{knots.lincure}
\alias{formula.lincure}
\alias{terms.lincure}
\alias{model.frame.lincure}
\alias{model.matrix.lincure}
\alias{update.lincure}
\title{The Usual Methods}
\description{
\code{coef}, \code{vcov} and \code{confint} are for the log odds of being susceptible, so below 0 means more cure.
\code{nobs} is the number of subjects, counting frequency weights.
}
\usage{
\method{summary}{lincure}(object, digits = 3, ..., style = c("ascii", "latex"))
\method{print}{lincure}(x, digits = 4, ...)
\method{coef}{lincure}(object, part = NULL, ...)
\method{vcov}{lincure}(object, part = NULL, ..., time = NULL)
\method{confint}{lincure}(object, parm, level = 0.95, ..., part = NULL)
\method{nobs}{lincure}(object, ...)
\method{weights}{lincure}(object, ...)
\method{knots}{lincure}(Fn, ...)
\method{formula}{lincure}(x, part = NULL, ...)
\method{terms}{lincure}(x, part = NULL, ...)
\method{model.frame}{lincure}(formula, data = NULL, ...)
\method{model.matrix}{lincure}(object, part = NULL, data = NULL, ...)
\method{update}{lincure}(object, formula., cureform, ..., cure, competing, evaluate = TRUE)
}
\arguments{
\item{object, x, formula, Fn}{A fit made by \code{\link{lincure}}.}
\item{digits}{How many digits to show.}
\item{style}{\code{"latex"} sets the summary in paragraphs and \code{tabular} environments.}
\item{part}{\code{"latency"} is the fit's \code{formula}, and \code{"incidence"} its \code{cureform}.
  \code{coef}, \code{vcov} and \code{confint} default to the incidence, and in the latency give the constant effects.
  \code{formula}, \code{terms} and \code{model.matrix} default to the latency, except when they are called by a package
  such as car or multcomp, which lays them beside \code{coef}.}
\item{time}{Gives the joint covariance matrix of the incidence and of \eqn{B(t)} at this time.}
\item{parm, level}{Coefficients of either part, such as \code{"const(sex)"}, and the level of their intervals.}
\item{data}{Other rows than the fitted ones.}
\item{formula., cureform, competing}{New formulas, in which a dot stands for what was there.}
\item{..., cure}{For \code{update}, other arguments of \code{lincure} to change. Elsewhere an unknown one is an error.}
\item{evaluate}{\code{FALSE} gives the call in place of the fit.}
}
\value{\code{summary} gives a list of the tables \code{coefficients} and, with \code{const()}, \code{constant_effects},
and the \code{text} that it prints.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, data = d)
wider <- update(fit, cureform = ~ . + age)
formula(wider, "incidence")
summary(wider)$coefficients[, 1:3]
nobs(update(fit, subset = sex == 1))
}
