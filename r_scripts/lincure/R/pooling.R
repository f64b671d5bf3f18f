# Fits to imputed data sets, as mice and mitml pool and compare them.

# mice's D1() and D2() go through mitml, which tests the coefficients that one fit has and the other lacks.
is_pooling <- function(caller) package_of(caller) == "mitml"

# So mitml must see both parts. An effect that varies with time has no one number, and stands as NA: where the fits
# differ in one, there is then no test, in place of a test that leaves it out.
pooled_coef <- function(object) {
  varying <- setdiff(object$parts$latency$names, object$parts$latency$constant)
  curves <- setNames(rep(NA_real_, length(varying)), sprintf("%s [varies with time]", varying))
  c(coef(object, "incidence"), coef(object, "latency"), curves)
}

pooled_vcov <- function(object) {
  names <- names(pooled_coef(object))
  variance <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
  incidence <- seq_along(object$b)
  constant <- length(object$b) + seq_along(object$gamma)
  variance[incidence, incidence] <- vcov(object, "incidence")
  variance[constant, constant] <- vcov(object, "latency")
  if (length(incidence) && length(constant)) {
    cross <- as_table(call_front(object, "constant_covariance"))
    variance[constant, incidence] <- cross
    variance[incidence, constant] <- t(cross)
  }
  variance
}

# mice's summary(exponentiate = TRUE) takes every row for a log ratio, and may show nothing of it but its term.
pooled_terms <- function(constant) {
  in_mice <- "mice" %in% vapply(sys.frames(), package_of, "")
  if (in_mice) sprintf("%s [hazard difference: exp() is no ratio]", constant) else constant
}
