# R's usual questions to a fitted model.

# By default gamma, the log odds of being susceptible. The latency's coefficients are its constant effects.
coef.lincure <- function(object, part = NULL, ...) {
  check_users_options(substitute(list(...)), c(names(formals()), "complete"), "coef", parent.frame())
  if (is.null(part) && is_pooling(parent.frame())) return(pooled_coef(object))
  if (read_part(part, "incidence") == "incidence") return(object$b)
  setNames(as.numeric(object$gamma), rownames(object$gamma))
}

vcov.lincure <- function(object, part = NULL, ..., time = NULL) {
  check_users_options(substitute(list(...)), c(names(formals()), "complete"), "vcov", parent.frame())
  if (is.null(object$b_vcov)) refuse("This fit has no variance. Fit it with Var = TRUE.")
  if (!is.null(time)) return(joint_variance(object, time))
  if (is.null(part) && is_pooling(parent.frame())) return(pooled_vcov(object))
  if (read_part(part, "incidence") == "incidence") return(object$b_vcov)
  if (length(object$gamma)) object$robvar.gamma else diag(0)
}

# Of gamma and B(time) together.
joint_variance <- function(object, time) {
  if (length(time) != 1) refuse("time must be one time.")
  values <- call_front(object, "ask", "joint_variance_matrix", list(time = in_fit_units(time, object, "time")))$values
  names <- c(sprintf("incidence:%s", names(object$b)), paste0("latency:", colnames(object$cum)[-1]))
  matrix(unlist(values), length(names), dimnames = list(names, names))
}

# A name may be of either part. A constant effect needs no const() round its name, unless the incidence has that name too.
confint.lincure <- function(object, parm, level = 0.95, ..., part = NULL) {
  check_users_options(substitute(list(...)), names(formals()), "confint", parent.frame())
  check_level(level, "level")
  by_name <- !missing(parm) && is.character(parm)
  parts <- if (by_name && is.null(part)) c("incidence", "latency") else read_part(part, "incidence")
  estimate <- unlist(lapply(parts, coef.lincure, object = object))
  se <- unlist(lapply(parts, function(part) sqrt(diag(vcov(object, part)))))
  rows <- seq_along(estimate)
  if (!missing(parm)) {
    rows <- if (by_name) match_coefficients(parm, names(estimate), object) else rows[parm]
    if (anyNA(rows)) {
      refuse("parm must be among the coefficients ", toString(names(estimate)), ". For an effect that varies with time, ",
             "use cumulative_coefficients().")
    }
  }
  tails <- (1 + c(-1, 1) * level) / 2
  bounds <- as.numeric(estimate[rows]) + outer(as.numeric(se[rows]), qnorm(tails))
  percents <- format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(bounds) <- list(names(estimate)[rows], paste(percents, "%"))
  bounds
}

match_coefficients <- function(wanted, known, object) {
  constant <- object$parts$latency$constant
  bare <- !wanted %in% known & wanted %in% constant
  wanted[bare] <- names(constant)[match(wanted[bare], constant)]
  match(wanted, known)
}

nobs.lincure <- function(object, ...) object$n

weights.lincure <- function(object, ...) {
  if (is.null(object$roles$weights)) return(NULL)
  pad(object, setNames(object$roles$weights$values, rownames(object$data)), by_id = FALSE)
}

knots.lincure <- function(Fn, ...) if (Fn$method == "piecewise") c(ask_plain(Fn, "knots_"))

case.names.lincure <- function(object, ...) rownames(object$data)

variable.names.lincure <- function(object, ...) names(coef(object, ...))

labels.lincure <- function(object, ...) labels(terms(object, ...))

formula.lincure <- function(x, part = NULL, ...) {
  check_users_options(substitute(list(...)), names(formals()), "formula", parent.frame())
  # qdrg() would rebuild the design from the formula alone, without the fit's contrasts, knots and constants.
  if (package_of(parent.frame()) == "emmeans") refuse("Give the fit to emmeans() or ref_grid() itself, without qdrg().")
  if (read_part(part, default_part(x, parent.frame())) == "latency") x$formula else x$cureform
}

terms.lincure <- function(x, part = NULL, ...) {
  check_users_options(substitute(list(...)), names(formals()), "terms", parent.frame())
  part <- read_part(part, default_part(x, parent.frame()))
  terms(formula(x, part), specials = "const")
}

model.frame.lincure <- function(formula, data = NULL, ...) {
  check_users_options(substitute(list(...)), names(formals()), "model.frame", parent.frame())
  data <- read_newdata(formula, data)
  values <- role_values(formula, data, names(formula$roles))
  rows <- if (is.null(data)) formula$data else checked_rows(formula, formula$parts, data)
  frames <- lapply(unname(formula$parts), function(part) model.frame(part$terms, rows, na.action = na.pass, xlev = part$levels))
  covariates <- do.call(c, lapply(frames, as.list))
  columns <- c(in_brackets(values), covariates[!duplicated(names(covariates))])
  structure(columns, class = "data.frame", row.names = attr(rows, "row.names"), na.action = if (is.null(data)) formula$na.action)
}

model.matrix.lincure <- function(object, part = NULL, data = NULL, ...) {
  check_users_options(substitute(list(...)), names(formals()), "model.matrix", parent.frame())
  part <- object$parts[[read_part(part, default_part(object, parent.frame()))]]
  data <- read_newdata(object, data)
  if (!is.null(data)) return(part_matrix(part, checked_rows(object, list(part), data)))
  matrix <- fitted_matrix(part, object)
  rownames(matrix) <- rownames(object$data)
  matrix
}

# As R's own, but a dot in `cureform` or `competing` too stands for what was there.
update.lincure <- function(object, formula., cureform, ..., cure, competing, evaluate = TRUE) {
  call <- object$call
  if (!missing(formula.)) call$formula <- update(object$formula, formula.)
  if (!missing(cureform)) call$cureform <- update(object$cureform, cureform[c(1, length(cureform))])
  if (!missing(cure)) call$cure <- cure
  if (!missing(competing)) {
    if (inherits(competing, "formula")) competing <- update(competing_formula(object)[-2], competing[c(1, length(competing))])
    call <- as.call(modifyList(as.list(call), list(competing = competing)))
  }
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) refuse("update needs a name for each argument after the two formulas.")
  call <- as.call(modifyList(as.list(call), changes))
  if (evaluate) eval(call, parent.frame()) else call
}

print.lincure <- function(x, digits = 4, ...) {
  cat("Call:\n", paste(deparse(x$call), collapse = "\n"), "\n\n", sep = "")
  cat("n = ", x$n, ", events = ", x$events, ", tail rule: ", x$tail, "\n", sep = "")
  if (has_competing(x)) {
    status <- x$roles$status
    cat("Event: ", status$cause, "; competing: ", toString(status$competing), "; censoring: ", status$states[1], "\n", sep = "")
  }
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

summary.lincure <- function(object, digits = 3, ..., style = c("ascii", "latex")) {
  check_options(substitute(list(...)), names(formals()), "summary")
  word <- function(parts) in_r_words(parts, object)
  result <- list(
    coefficients = ask(object, "summary"),
    text = call_front(object, "summary", match.arg(style), as.integer(digits), as_list(object[["notes"]]), word)$text
  )
  if (length(object$gamma)) result$constant_effects <- ask(object, "constant_effects_")
  structure(result, class = "summary.lincure")
}

print.summary.lincure <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}
