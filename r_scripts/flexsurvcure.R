# flexsurvcure's parametric mixture cure model with background mortality, on design matrices without their intercepts.
# `rate` is each subject's background rate at exit. The columns of `z` act on the latency's scale or rate.
# Run by itself (Rscript r_scripts/flexsurvcure.R), it fits the deaths of survival's colon trial.

fit_flexsurvcure <- function(time, status, rate, x, z = NULL, entry = 0 * time, dist = "exp", reltol = 1e-15) {
  suppressPackageStartupMessages(library(flexsurvcure))
  colnames(x) <- sprintf("x%d", seq_len(ncol(x)))
  data <- data.frame(entry, time, status, rate, x)
  latency <- NULL
  if (!is.null(z)) {
    colnames(z) <- sprintf("z%d", seq_len(ncol(z)))
    data <- cbind(data, z)
    latency <- setNames(list(reformulate(colnames(z))), if (dist == "exp") "rate" else "scale")
  }
  outcome <- if (any(entry > 0)) quote(Surv(entry, time, status)) else quote(Surv(time, status))
  # flexsurvcure evaluates its call again in other frames, so the call holds values and not names.
  fit <- do.call(flexsurvcure, list(
    reformulate(c("1", colnames(x)), outcome), data = data, bhazard = quote(rate),
    dist = dist, anc = latency, control = list(reltol = reltol, maxit = 1000)
  ))
  if (fit$opt$convergence != 0) stop("flexsurvcure did not converge.")
  estimate <- fit$res.t[, "est"]
  # Its coefficients are log odds of being cured, and lincure's of being susceptible.
  # `baseline` is the rate, or the Weibull's shape and scale, where `z` is 0.
  list(gamma = -unname(estimate[c("theta", colnames(x))]), baseline = unname(exp(estimate[fit$basepars[-1]])))
}

if (sys.nframe() == 0L) {
  deaths <- transform(subset(survival::colon, etype == 2), years = time / 365.25)
  print(with(deaths, fit_flexsurvcure(years, status, 0.015 * 2^((age + years - 60) / 8), cbind(node4))))
}
