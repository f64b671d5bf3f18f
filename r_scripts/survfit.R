# Curves without covariates from survival's survfit, which settles rounding in the times by itself.
# Run by itself (Rscript r_scripts/survfit.R), it gives the median age at death in KMsurv's channing.

# ctype = 2 is Efron's rule for ties. Surv makes a row with no time at risk missing, and survfit leaves it out.
fit_curves <- function(time, status, entry = NULL, start = NULL) {
  outcome <- if (is.null(entry)) survival::Surv(time, status) else suppressWarnings(survival::Surv(entry, time, status))
  fit <- do.call(survival::survfit, c(list(outcome ~ 1, ctype = 2), if (!is.null(start)) list(start.time = start)))
  list(time = fit$time, cum = fit$cumhaz, kaplan_meier = fit$surv)
}

if (sys.nframe() == 0L) {
  data(channing, package = "KMsurv")
  curves <- with(channing, fit_curves(age, death, ageentry))
  print(curves$time[which.max(curves$kaplan_meier <= 0.5)])
}
