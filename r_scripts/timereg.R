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

# With constant effects of the columns `w`, and rows that start at `entry` and belong to subject `id`; each may be absent.
# `id` and `clusters` number from 0.
fit_extended <- function(time, status, z, w, entry = NULL, id = NULL, weights = NULL, clusters = NULL) {
  data <- data.frame(time, status, z = z, w = w)
  columns <- names(data)[-(1:2)]
  terms <- c("1", ifelse(seq_along(columns) > ncol(z), sprintf("const(%s)", columns), columns))
  data$entry <- entry
  outcome <- if (is.null(entry)) quote(Surv(time, status)) else quote(Surv(entry, time, status))
  fit <- aalen(
    reformulate(terms, outcome), data = data, id = id, weights = weights, clusters = clusters,
    robust = 1, n.sim = 0, max.clust = NULL, silent = 1
  )
  fit[c("cum", "robvar.cum", if (ncol(w)) c("gamma", "robvar.gamma"))]
}

# The cumulative hazard without covariates, with survival's correction for ties.
fit_survfit <- function(time, status, entry = NULL) {
  outcome <- if (is.null(entry)) Surv(time, status) else Surv(entry, time, status)
  fit <- survival::survfit(outcome ~ 1, ctype = 2, timefix = FALSE)
  list(time = fit$time, cum = fit$cumhaz, se = fit$std.chaz)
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
