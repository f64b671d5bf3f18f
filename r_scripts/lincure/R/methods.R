# R's usual questions to a fitted model.

# gamma: the log odds of being susceptible. confint() works from this and vcov().
coef.lincure <- function(object, ...) object$b

vcov.lincure <- function(object, ...) {
  if (is.null(object$b_vcov)) refuse("This fit has no variance. Fit it with Var = TRUE.")
  object$b_vcov
}

nobs.lincure <- function(object, ...) object$n

formula.lincure <- function(x, part = c("latency", "incidence"), ...) {
  if (match.arg(part) == "latency") x$formula else x$cureform
}

terms.lincure <- function(x, part = c("latency", "incidence"), ...) terms(formula(x, match.arg(part)), specials = "const")

model.frame.lincure <- function(formula, ...) {
  values <- role_values(formula, NULL, names(formula$roles))
  frames <- lapply(unname(formula$parts), function(part) model.frame(part$terms, formula$data, na.action = na.pass, xlev = part$levels))
  covariates <- do.call(c, lapply(frames, as.list))
  columns <- c(role_columns(values), covariates[!duplicated(names(covariates))])
  structure(columns, class = "data.frame", row.names = attr(formula$data, "row.names"), na.action = formula$na.action)
}

model.matrix.lincure <- function(object, part = c("latency", "incidence"), ...) {
  part_matrix(object$parts[[match.arg(part)]], object$data)
}

# As R's own, but a dot in `cureform` too stands for what was there.
update.lincure <- function(object, formula., cureform, ..., cure, evaluate = TRUE) {
  call <- object$call
  if (!missing(formula.)) call$formula <- update(formula(object), formula.)
  if (!missing(cureform)) call$cureform <- update(formula(object, "incidence"), cureform[c(1, length(cureform))])
  if (!missing(cure)) call$cure <- cure
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) refuse("update needs a name for each argument after the two formulas.")
  call <- as.call(modifyList(as.list(call), changes))
  if (evaluate) eval(call, parent.frame()) else call
}

residuals.lincure <- function(object, type = c("martingale", "incidence"), ...) {
  check_options(substitute(list(...)), names(formals()), "residuals", warn)
  answer <- call_front(object, "ask", "compute_residuals", list(df = fitted_frame(object), kind = match.arg(type)))
  pad(object, setNames(answer$values, unlist(answer$rows)), by_id = answer$index_name == "(id)")
}

# The fitted rows with their outcome, as Python had them.
fitted_frame <- function(object) python_frame(object, NULL, role_values(object, NULL, names(object$roles)))

print.lincure <- function(x, digits = 4, ...) {
  cat("Call:\n", paste(deparse(x$call), collapse = "\n"), "\n\n", sep = "")
  cat("n = ", x$n, ", events = ", x$events, ", tail rule: ", x$tail, "\n", sep = "")
  if (length(x$na.action)) cat("(", naprint(x$na.action), ")\n", sep = "")
  if (length(x$b)) {
    cat("\nLog odds of being susceptible:\n")
    print(x$b, digits = digits)
  }
  if (length(x$gamma)) {
    cat("\nConstant excess hazards:\n")
    print(setNames(x$gamma[, 1], rownames(x$gamma)), digits = digits)
  }
  invisible(x)
}

summary.lincure <- function(object, digits = 3, ...) {
  check_options(substitute(list(...)), names(formals()), "summary", warn)
  structure(class = "summary.lincure", compact(list(
    coefficients = ask(object, "summary"),
    text = in_r_words(with_r_suggestion(call_front(object, "summary", as.integer(digits))$text, object), object),
    constant_effects = if (length(object$gamma)) ask(object, "constant_effects_")
  )))
}

print.summary.lincure <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}
