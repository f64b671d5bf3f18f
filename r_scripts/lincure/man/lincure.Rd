\name{lincure}
\alias{lincure}
\alias{const}
\title{Fit a Mixture Cure Model with Additive Hazards}
\description{
A subject is susceptible with probability \eqn{\pi = expit(X'\gamma)}{p = expit(X'gamma)}, and otherwise cured. The
susceptible follow Aalen's additive model, with cumulative hazard \eqn{Z'B(t)}.
}
\usage{
lincure(formula, cureform = ~1, data, na.action = na.omit, Var = TRUE,
        emmax = NULL, eps = NULL, nboot = NULL, weights = NULL,
        weight_type = "frequency", cluster = NULL, link = "logit",
        cure = TRUE, ..., id = NULL, subset = NULL, min_time = NULL,
        bhazard = NULL, ratetable = NULL, rmap = NULL, time_unit = NULL,
        ratio = 1, cause = NULL, competing = NULL)

const(x)
}
\arguments{
\item{formula}{The latency part, with \code{Surv(time, status)} or \code{Surv(entry, time, status)} on its left. A status that is a
  factor has censoring as its first level, as in survival, and needs \code{cause}.}
\item{cureform}{The incidence part, a one-sided formula.}
\item{data}{A data frame. Without it, as inside \code{with}, the variables are found from the formula.}
\item{na.action}{Applied to the variables in use. A message counts the rows that it drops. With \code{id}, a subject
  loses all its rows or none, and a missing id is an error unless the row has no outcome either.}
\item{Var}{\code{FALSE} skips the variance.}
\item{emmax, eps}{The most iterations, and the tolerance. Reaching \code{emmax} is an error.}
\item{nboot}{Asks for the bootstrap, with this many replicates, in place of the sandwich variance.}
\item{weights, cluster}{A column of \code{data}, bare or in quotes, or one value for each row. A blank cluster is missing.}
\item{weight_type}{\code{"frequency"} if a row stands for that many subjects, \code{"sampling"} for probability weights.}
\item{link}{Only \code{"logit"}.}
\item{cure}{\code{FALSE} makes everybody susceptible, which is Aalen's model.}
\item{...}{Options, by their full names. See below.}
\item{id}{Joins the rows of one subject, whose latency covariates may change from row to row. Given as \code{cluster} is.}
\item{subset}{A condition, or row numbers or names. Splines and factor levels are learnt from the rows that remain.}
\item{min_time}{Everybody enters no earlier than this, as with \code{start.time} in \code{survfit}. Results are
  conditional on reaching it.}
\item{bhazard}{Each row's background death rate at its exit, per unit of time, as in flexsurv.}
\item{ratetable, rmap}{A rate table such as \code{survexp.us} or a data frame, and \code{list(age = , sex = , year = )}
  to place the subjects in it at time 0, as in survival and relsurv. See below.}
\item{time_unit}{\code{"days"}, \code{"weeks"}, \code{"months"} or \code{"years"}: the unit of the times. A
  \code{ratetable} and a \code{discount} need it.}
\item{ratio}{A standardised mortality ratio that multiplies the rate table, or a column of them.}
\item{cause}{The level of the status that can be cured. The other events compete with it: see \code{\link{competing}}.}
\item{competing}{A one-sided formula for the competing event's hazard; by default the latency's.}
\item{x}{Terms whose effect on the hazard is the same at all times.}
}
\section{Options}{
\describe{
\item{\code{tail}}{What becomes of the susceptible after the last event. \code{"zero"}: none is left. \code{"constant"}:
  their hazard goes on as it was over the last fifth of the events. \code{"robust"}: it goes on as over the last half,
  and every interval allows for doubt about that. \code{"free"}: nothing is assumed. The default, \code{"auto"}, is the
  zero tail where follow-up is sufficient and the robust tail gives nearly the same chances of cure; otherwise it warns,
  and is the robust tail. See \code{\link{compare_tails}}.}
\item{\code{ties}}{\code{"efron"} (the default) or \code{"breslow"}.}
\item{\code{penalty}}{\code{"firth"} keeps the incidence finite where a level has no cured members.}
\item{\code{method}, \code{knots}}{\code{method = "piecewise"} has hazards that are constant on windows. \code{knots} is
  their number, or their right ends.}
\item{\code{max_time}}{Censors follow-up at this time.}
\item{\code{min_events}}{Effects freeze when fewer events than this remain. With \code{cure = FALSE}, 0 is timereg's rule.}
\item{\code{alpha}}{Intervals have level \code{1 - alpha}.}
\item{\code{variance}, \code{solver}, \code{n_sim}, \code{n_jobs}, \code{random_state}}{As in Python's
  \code{AdditiveCureFitter}. Resampling is seeded by \code{random_state}, not by \code{set.seed}.}
}
}
\section{Background mortality}{
With \code{bhazard} or \code{ratetable}, the event is death from any cause, and the cured die at the background rate.
The method is piecewise and the default tail robust. Predictions are of relative survival. A rate table also gives
all-cause and expected survival, life lost and the crude probabilities of death.

In \code{rmap}, age is in days, the year is a \code{Date}, and a factor is given by its labels, their first letters
or their numbers from 1. A dimension that it leaves out is the column of that name. Each table keeps its own rule:
\code{survexp.us} moves to the next year on the birthday, and relsurv's tables on 1 January.

A data frame has a row for each entry: \code{age}, in years; \code{year}, unless it has only one; and \code{rate} or
\code{mx} (deaths per person and year), \code{q} or \code{qx} (the chance of dying), or \code{p}, \code{px} or \code{prob}
(of surviving). Of several, the first in this list is used. Probabilities over whole groups of ages are named \code{nqx} or
\code{npx}. Every other column is a stratum, such as \code{sex}. In
\code{rmap}, age is then in years, and a stratum is given by its labels in full. The year changes on 1 January.

A rate table needs \code{time_unit}, unless the times are a \code{difftime}. Times that pass 1,500 are otherwise taken
as days, with a message.
}
\section{Times}{
Wherever a time is given, it may be a \code{difftime}, provided that the fitted times were one or \code{time_unit} was
given. Times that differ only by rounding are one time.

A row with no time at risk is left out and counted, and its event goes to the subject's row that ends then.
\code{Surv()} would make such a row missing, so write it in the formula, where lincure reads its arguments itself.
}
\section{Formulas}{
R builds the design matrices, so its rules for factors, contrasts, interactions and splines hold.

\code{const()} holds whole terms, in \code{formula} or \code{competing}. \code{const(a * b)} is \code{const(a) + const(b) + const(a:b)};
for arithmetic write \code{const(I(a * b))}.

A dot leaves out the outcome and the columns of weights, clusters and ids. A column from which they are only computed
stays in, with a message.

The fit keeps a copy of every value and function that a formula reads from outside \code{data}. A term such as
\code{d$x} is the column \code{x}, in new data and contrasts too.

Offsets, strata, random effects and penalised terms are refused, also inside other terms.

\code{ns}, \code{bs}, \code{poly} and \code{scale} remember their statistics for prediction, and take a frequency weight
of 5 as five rows. Sampling weights and fractional weights leave them unweighted. Any other term that depends on other
rows, such as \code{I(age - mean(age))}, can be fitted, but predicts for the fitted data only, and ignores counts with a
warning. Such terms are found by evaluating them on single rows and on halves of the data.
}
\value{
A list of class \code{"lincure"}. It carries the model's file, and so the subjects' data, and is whole after
\code{saveRDS} and \code{readRDS}.
\item{b, b_sd, b_vcov}{The log odds of being susceptible, with their standard errors and covariance matrix.}
\item{cum, robvar.cum}{\eqn{B(t)} and its variance, as timereg lays them out: time first, and the origin in row 1. Where
  the variance is slow to compute, as with late entry, that happens when it is first asked for.}
\item{gamma, robvar.gamma}{With \code{const()}, the constant effects and their covariance matrix, under timereg's names.}
\item{n, events, tail}{The numbers of subjects and events, and the tail rule that was used.}
\item{frozen}{For each latency column, the time after which it no longer moves.}
\item{notes}{What the summary remarks on the data and the fit.}
\item{model}{The Python model.}

Warnings and errors from Python have its classes too, such as \code{FollowUpWarning} and \code{ConvergenceError}.
}
\references{Stoltenberg (2020), arXiv:2011.12858.}
\seealso{\code{\link{predict.lincure}}, \code{\link{cured_fraction}}, \code{\link{average}}, \code{\link{contrast}},
\code{\link{subgroups}}, \code{\link{draw_survival}}, \code{\link{latency_tests}},
\code{\link{plot.lincure}}, \code{\link{anova.lincure}}, \code{\link{score}}, \code{\link{summary.lincure}}, \code{\link{tidy}}, \code{\link{lincure_python}}.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ rx + const(node4), ~ rx + node4, data = d)
summary(fit)
exp(confint(fit))
fit$gamma

# Start-stop rows: a heart transplant changes the hazard from its day on.
stanford <- lincure(Surv(start, stop, event) ~ const(transplant) + const(age),
                    data = heart, id = id, cure = FALSE)
constant_effects(stanford)

# Deaths from any cause. The trial's dates are not given, so all enter in 1985.
deaths <- lincure(Surv(time, status) ~ 1, ~ node4, data = subset(colon, etype == 2),
                  ratetable = survexp.us, time_unit = "days",
                  rmap = list(age = age * 365.25, sex = 2 - sex, year = as.Date("1985-07-01")))
cured_fraction(deaths, by = node4)
}
