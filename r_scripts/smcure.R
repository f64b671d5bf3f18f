# smcure's logistic and Cox mixture cure model, on numeric design matrices without their intercepts.
# Its cureform drops interactions and transforms in silence, so every column goes in under a plain name.
# Run by itself (Rscript r_scripts/smcure.R), it fits smcure's e1684 data.

fit_smcure <- function(time, status, x, z, emmax = 50, eps = 1e-7, variance = FALSE) {
  suppressPackageStartupMessages(library(smcure))
  colnames(x) <- paste0("x", seq_len(ncol(x)))
  colnames(z) <- paste0("z", seq_len(ncol(z)))
  utils::capture.output(
    fit <- smcure(
      reformulate(colnames(z), quote(Surv(time, status))), cureform = reformulate(colnames(x)),
      data = data.frame(time, status, x, z), model = "ph", Var = variance, emmax = emmax, eps = eps
    )
  )
  # `survival` is the baseline survival of the susceptible at each row's own time.
  list(gamma = unname(fit$b), beta = unname(fit$beta), survival = fit$s)
}

if (sys.nframe() == 0L) {
  data(e1684, package = "smcure")
  print(with(na.omit(e1684), fit_smcure(FAILTIME, FAILCENS, cbind(TRT, SEX, AGE), cbind(TRT, SEX, AGE)))[1:2])
}
