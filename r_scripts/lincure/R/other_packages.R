# Methods for car and emmeans. They describe the incidence, since that is what coef() and vcov() hold.

# Packages that lay terms() and model.matrix() beside coef(). With the latency's terms they would mislabel in silence.
pairing_packages <- c("aod", "aods3", "car", "effects", "emmeans", "ggeffects", "insight", "marginaleffects", "margins",
                      "multcomp", "parameters", "performance", "survey")

# The part that formula(), terms() and model.matrix() give when `caller` names none.
default_part <- function(object, caller) {
  paired <- isTRUE(attr(object, "as_incidence")) || package_of(caller) %in% pairing_packages
  if (paired && length(object$b)) "incidence" else "latency"
}

as_incidence <- function(object, part, generic) {
  if (!length(object$b) || read_part(part, "incidence") != "incidence") {
    refuse(generic, " is for the incidence part", if (!length(object$b)) ", which a fit with cure = FALSE lacks",
           '. For the latency, use latency_tests(), anova(fit, part = "latency") or contrast().')
  }
  structure(object, as_incidence = TRUE)
}

car_default <- function(generic) getS3method(generic, "default", envir = asNamespace("car"))

Anova.lincure <- function(mod, ..., test.statistic = "Chisq", part = NULL) {
  mod <- as_incidence(mod, part, "Anova")
  if (!test.statistic %in% c("Chisq", "Wald")) refuse("lincure has Wald tests only. Leave out `test.statistic`.")
  if (length(mod$b) == 1) refuse("cureform has no terms to test. For the latency, use latency_tests().")
  table <- car_default("Anova")(mod, ..., test.statistic = "Chisq")
  attr(table, "heading") <- c(sub("Analysis of Deviance Table", "Wald tests", attr(table, "heading")[1]), "Response: being susceptible")
  table
}

vif.lincure <- function(mod, ..., part = NULL) car_default("vif")(as_incidence(mod, part, "vif"), ...)

# The covariates of the incidence, with one row for each subject and the weights under the name that emmeans looks for.
recover_data.lincure <- function(object, data = NULL, part = NULL, ...) {
  incidence <- as_incidence(object, part, "emmeans")$parts$incidence
  predictors <- inputs_of(list(incidence), object$data)
  data <- read_newdata(object, data)
  roles <- role_values(object, data, c("id", "weights"))
  if (is.null(data)) data <- object$data
  require_inputs(object, list(incidence), data)
  frame <- if (length(predictors)) data[predictors] else data.frame(`1` = rep(1, nrow(data)), check.names = FALSE)
  predictors <- names(frame)
  frame[["(weights)"]] <- roles$weights
  kept <- complete.cases(frame)
  if (!is.null(roles$id)) kept <- kept & !duplicated(roles$id)
  frame <- frame[kept, , drop = FALSE]
  structure(frame, call = call("lincure", NULL), terms = incidence$terms, predictors = predictors, responses = character())
}

# `mode = "cure"` turns the log odds of being susceptible into those of being cured.
emm_basis.lincure <- function(object, trms, xlev, grid, mode = c("susceptible", "cure"), vcov. = vcov(object), ...) {
  mode <- match.arg(mode)
  checked_rows(object, object$parts["incidence"], grid)
  list(
    X = part_matrix(object$parts$incidence, grid), bhat = unname(if (mode == "cure") -object$b else object$b),
    nbasis = matrix(NA), V = if (is.function(vcov.)) vcov.(object) else vcov., dffun = function(k, dfargs) Inf, dfargs = list(),
    misc = list(tran = "logit", inv.lbl = "prob", initMesg = paste("The outcome is being", if (mode == "cure") "cured" else mode))
  )
}
