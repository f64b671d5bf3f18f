# The logistic regression of fractional outcomes `u` on a design matrix `x` without its intercept.
# Run by itself (Rscript r_scripts/glm.R), it fits R's mtcars data.

fit_glm <- function(u, x, weights) {
  fit <- glm.fit(cbind(1, x), u, weights, family = quasibinomial(), control = list(epsilon = 1e-14, maxit = 100))
  list(gamma = unname(fit$coefficients))
}

# Firth's estimate is the plain one once each row gains h/2 successes and h/2 failures, for its own leverage h.
fit_firth <- function(u, x, weights) {
  weights <- weights / mean(weights)
  leverage <- rep((ncol(x) + 1) / length(u), length(u))
  for (pass in 1:200) {
    fit <- fit_glm((weights * u + leverage / 2) / (weights + leverage), x, weights + leverage)
    before <- leverage
    leverage <- hat(sqrt(weights * dlogis(drop(cbind(1, x) %*% fit$gamma))) * cbind(1, x), intercept = FALSE)
    if (max(abs(leverage - before)) < 1e-13) return(fit)
  }
  stop("Firth's leverages did not settle.")
}

if (sys.nframe() == 0L) print(with(mtcars, fit_glm(am, cbind(wt), rep(1, length(am)))))
