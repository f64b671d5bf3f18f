# flexsurvcure's parametric mixture cure model with background mortality, on design matrices without their intercepts.
# `rate` is each subject's background rate at exit. The columns of `z` act on the latency's scale or rate.
# Run by itself (Rscript r_scripts/flexsurvcure.R), it fits the deaths of survival's colon trial.

fit_flexsurvcure <- function(time, status, rate, x, z = NULL, dist = "exp", reltol = 1e-15) {
  suppressPackageStartupMessages(library(flexsurvcure))
  colnames(x) <- sprintf("x%d", seq_len(ncol(x)))
  data <- data.frame(time, status, rate, x)
  latency <- NULL
  if (!is.null(z)) {
    colnames(z) <- sprintf("z%d", seq_len(ncol(z)))
    data <- cbind(data, z)
    latency <- setNames(list(reformulate(colnames(z))), if (dist == "exp") "rate" else "scale")
  }
  control <- list(reltol = reltol, maxit = 1000)
  # flexsurvcure's own start takes a Kaplan-Meier curve for each combination of the covariates' values. With several
  # continuous ones, that runs out of memory.
  typical <- mean(time[status == 1])
  settings <- list(control = control, inits = c(0.5, 1, typical))
  if (dist == "exp") {
    # This model is compared to five digits. optim's own differences give three, and its first step on a sum over all
    # subjects can overshoot for good.
    control <- c(control, list(fnscale = length(time), ndeps = rep(1e-6, 2 + ncol(x) + length(colnames(z)))))
    settings <- list(control = control, inits = c(0.5, 1 / typical))
  }
  # flexsurvcure evaluates its call again in other frames, so the call holds values and not names.
  fit <- do.call(flexsurvcure, c(settings, list(
    reformulate(c("1", colnames(x)), quote(Surv(time, status))), data = data, bhazard = quote(rate),
    dist = dist, anc = latency
  )))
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
