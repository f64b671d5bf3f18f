# The logistic regression of fractional outcomes `u` on a design matrix `x` without its intercept.
# Run by itself (Rscript r_scripts/glm.R), it fits R's mtcars data.

fit_glm <- function(u, x, weights) {
  fit <- glm.fit(cbind(1, x), u, weights, family = quasibinomial(), control = list(epsilon = 1e-14, maxit = 100))
  list(gamma = unname(fit$coefficients))
}

if (sys.nframe() == 0L) print(with(mtcars, fit_glm(am, cbind(wt), rep(1, length(am)))))
