# Joint Wald tests.

anova.lincure <- function(object, ..., part = NULL, test = "Chisq") {
  if (!identical(test, "Chisq") && !identical(test, "Wald")) refuse('lincure has Wald tests only. Leave out `test`.')
  part <- read_part(part, if (length(object$b)) "incidence" else "latency")
  fits <- list(object, ...)
  if (!all(vapply(fits, inherits, NA, "lincure"))) refuse("anova takes fits made by lincure(), and the option `part`.")
  if (length(fits) > 1) return(compare_nested(fits, part))
  columns <- columns_by_term(object, part)
  if (part == "latency" && !length(columns)) refuse("This fit has no constant effects. For those that vary with time, use latency_tests().")
  tests <- vapply(columns, wald_test, numeric(3), coef(object, part), vcov(object, part))
  as_anova(tests, names(columns), paste0("Wald tests that all of a term's ", effects_name[[part]], " are 0\n"))
}

effects_name <- c(incidence = "log odds of being susceptible", latency = "constant effects on the hazard")

# The names of each term's coefficients. In the latency, only a term inside const() has any.
columns_by_term <- function(object, part) {
  matrix <- model.matrix(object, part)
  terms <- labels(object$parts[[part]]$terms)
  columns <- split(colnames(matrix)[-1], factor(terms[attr(matrix, "assign")], terms))
  if (part == "incidence") {
    if (!length(object$b)) refuse("With cure = FALSE there is no incidence part.")
    return(columns)
  }
  constant <- object$parts$latency$constant
  columns <- Filter(length, lapply(columns, function(own) names(constant)[constant %in% own]))
  setNames(columns, sprintf("const(%s)", names(columns)))
}

# On the scale of correlations, so that the rank does not depend on the columns' units.
wald_test <- function(columns, estimate, variance) {
  z <- estimate[columns] / sqrt(diag(variance)[columns])
  spectrum <- eigen(cov2cor(variance[columns, columns, drop = FALSE]), symmetric = TRUE)
  used <- spectrum$values > 1e-12 * spectrum$values[1]
  statistic <- sum(crossprod(spectrum$vectors[, used, drop = FALSE], z)^2 / spectrum$values[used])
  c(sum(used), statistic, pchisq(statistic, sum(used), lower.tail = FALSE))
}

as_anova <- function(tests, rows, heading) {
  table <- data.frame(t(tests), row.names = rows)
  structure(setNames(table, c("Df", "Chisq", "Pr(>Chisq)")), heading = heading, class = c("anova", "data.frame"))
}

# Each fit against the one before it: in the larger of the two, are the coefficients 0 that the smaller lacks?
compare_nested <- function(fits, part) {
  differs <- function(part) length(unique(lapply(fits, function(fit) sort(names(coef(fit, part)))))) > 1
  if (!differs(part)) part <- setdiff(names(effects_name), part)
  tests <- vapply(seq_along(fits)[-1], FUN.VALUE = numeric(3), function(k) {
    pair <- fits[c(k - 1, k)]
    pair <- pair[order(vapply(pair, function(fit) length(coef(fit, part)), 0))]
    extra <- setdiff(names(coef(pair[[2]], part)), names(coef(pair[[1]], part)))
    require_nested(pair[[1]], pair[[2]], part, extra)
    wald_test(extra, coef(pair[[2]], part), vcov(pair[[2]], part))
  })
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, function(fit) deparse1(formula(fit, part)), ""), collapse = "\n")
  as_anova(cbind(NA, tests), seq_along(fits), c(paste0("Wald tests of the added ", effects_name[[part]], "\n"), models))
}

# The smaller fit must be the larger without its `extra` coefficients: the same rows, rules and other columns.
require_nested <- function(smaller, larger, part, extra) {
  values <- function(fit) role_values(fit, NULL, names(fit$roles))
  if (!identical(values(smaller), values(larger)) || smaller$events != larger$events) {
    refuse("The fits differ in their rows, outcomes or weights. Fit both to the same complete rows.")
  }
  columns <- function(fit, name) {
    matrix <- model.matrix(fit, name)
    constant <- fit$parts[[name]]$constant
    colnames(matrix)[match(constant, colnames(matrix))] <- names(constant)
    matrix[, sort(setdiff(colnames(matrix), if (name == part) extra)), drop = FALSE]
  }
  same <- function(name) isTRUE(all.equal(columns(smaller, name), columns(larger, name)))
  if (!length(extra) || !same("incidence") || !same("latency") || xor(length(smaller$b), length(larger$b))) {
    refuse("anova compares fits that differ only by added terms, either in cureform or inside const(). ",
           "For effects that vary with time, use latency_tests().")
  }
}
