# Aalen's model from timereg and survival, on a numeric design matrix `z` without its intercept.
# Run by itself (Rscript r_scripts/timereg.R), it fits timereg's melanoma data.

suppressPackageStartupMessages(library(timereg))

latency_formula <- function(z) if (ncol(z)) Surv(time, status) ~ z else Surv(time, status) ~ 1

# max.clust = NULL, or timereg merges subjects into 1,000 groups for the robust variance.
# Row 1 of each matrix is the origin, and column 1 the time.
fit_aalen <- function(time, status, z, weights = NULL, clusters = NULL, robust = TRUE) {
  formula <- latency_formula(z)
  environment(formula) <- environment()
  fit <- aalen(
    formula, data = data.frame(time, status), weights = weights, clusters = clusters,
    robust = as.integer(robust), n.sim = 0, max.clust = NULL, silent = 1
  )
  fit[c("cum", "var.cum", if (robust) "robvar.cum")]
}

# timereg breaks ties at random, so aareg is the reference for them. It gives one row for each event, and
# stops when fewer than nmin subjects are at risk.
fit_aareg <- function(time, status, z, weights, nmin) {
  fit <- survival::aareg(Surv(time, status) ~ z, weights = weights, nmin = nmin)
  list(time = unique(fit$times), cum = apply(rowsum(fit$coefficient, match(fit$times, fit$times)), 2, cumsum))
}

# Each subject's martingale residual at the end of follow-up.
aalen_residuals <- function(time, status, z) {
  fit <- aalen(Surv(time, status) ~ z, data = data.frame(time, status), residuals = 1, n.sim = 0, max.clust = NULL)
  list(residual = colSums(fit$residuals$dM))
}

if (sys.nframe() == 0L) {
  data(melanoma)
  print(tail(with(melanoma, fit_aalen(days, status == 1, cbind(sex, ulc)))$cum))
}
