# The dot, const(), and the terms that lincure refuses.

# A dot stands for every column but the outcome, the weights, the cluster and the id.
expand_dot <- function(formula, data, roles) {
  if (!"." %in% all.vars(formula[[3]])) return(formula)
  columns <- setdiff(names(data), c(all.vars(formula[[2]]), unlist(lapply(roles, `[[`, "own"))))
  for (role in roles) {
    for (name in setdiff(intersect(role$inputs, columns), all.vars(formula[[3]]))) {
      message("The dot takes in ", name, ", from which `", role$argument, "` is computed. Write . - ", name, " to leave it out.")
    }
  }
  all <- if (length(columns)) Reduce(function(a, b) call("+", a, b), lapply(columns, as.name)) else 1
  formula[[3]] <- do.call(substitute, list(formula[[3]], list(. = call("(", all))))
  formula
}

is_special_call <- function(term, env) {
  name <- sub("^.*::", "", deparse(term[[1]])[1])
  fun <- quietly(term[[1]], NULL, env)
  by_name <- grepl("^(offset|strata|cluster|tt|ridge|pspline|frailty(\\..+)?)$", name)
  renamed <- any(vapply(list(stats::offset, survival::strata, survival::cluster), identical, NA, fun))
  timeregs <- name %in% c("prop", "cox") && is.function(fun) && environmentName(environment(fun)) == "timereg"
  random_effect <- name %in% c("|", "||") && any(c("0", "1") %in% strsplit(deparse1(term[[2]]), " + ", fixed = TRUE)[[1]])
  by_name || renamed || timeregs || random_effect
}

# Terms that mean more than their columns to other fitters, at any depth.
refuse_special <- function(term, data, env, part) {
  if (is_const(term) && part == "cureform") {
    refuse(deparse1(term), " is not supported in cureform, where every effect is one number already. Leave out const().")
  }
  if (is_const(term)) refuse(deparse1(term), " stands inside another term. Put const() round the whole, as in const(log(age)).")
  value <- quietly(term, data, env)
  if ((is.call(term) && is_special_call(term, env)) || any(grepl("penalty$|smooth\\.spec$", class(value)))) {
    refuse(deparse1(term), " is not supported in ", part, ": lincure has no penalised terms, random effects, strata or ",
           "offsets. For clusters, use the argument `cluster`; for a smooth effect, splines::ns().")
  }
  if (is.call(term) && !deparse(term[[1]])[1] %in% c("function", "$", "@", "::", "~")) {
    inner <- as.list(term)[-1]
    for (k in which(nzchar(as.character(inner)))) refuse_special(inner[[k]], data, env, part)
  }
}

const <- function(x) x

is_const <- function(term) is.call(term) && deparse(term[[1]])[1] %in% c("const", "timereg::const", "lincure::const")

operator_of <- function(term) {
  name <- if (is.call(term)) deparse(term[[1]])[1] else ""
  if (name %in% c("+", "-", "*", ":", "/", "^", "%in%", "(")) name else ""
}

# Puts const() round single variables: const(a * b) becomes const(a) * const(b). `within` is the const() being opened.
spread_const <- function(term, within = NULL) {
  if (is_const(term)) {
    if (length(term) != 2) refuse(deparse1(term), " must hold one term, or several joined by +.")
    return(call("(", spread_const(term[[2]], term)))
  }
  operator <- operator_of(term)
  if (!is.null(within) && is_arithmetic(term, operator)) {
    refuse(deparse1(within), " looks like arithmetic, but const() holds terms of a formula. Write const(I(",
           deparse1(within[[2]]), ")).")
  }
  if (!nzchar(operator)) return(if (is.null(within)) term else call("const", term))
  operands <- if (operator == "^") 2 else seq_along(term)[-1]
  for (k in operands) term[[k]] <- spread_const(term[[k]], within)
  term
}

# timereg would compute const(age^2) and const(a - b). As formulas they are `age` and `a`, which nobody means.
is_arithmetic <- function(term, operator) {
  is.numeric(term) || operator == "/" ||
    (operator == "^" && (operator_of(term[[2]]) != "(" || length(all.vars(term[[2]])) < 2)) ||
    (operator == "-" && (length(term) == 2 || !all(all.vars(term[[3]]) %in% all.vars(term[[2]]))))
}

# The variables of each term, as expressions.
term_variables <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  lapply(seq_along(attr(terms, "term.labels")), function(k) variables[attr(terms, "factors")[, k] > 0])
}

# Names a term whatever the order of its variables.
term_key <- function(variables) paste(sort(vapply(variables, deparse1, "", backtick = TRUE)), collapse = ":")

# The one-sided formula without const(), so that R codes factors as it would anyway, and the keys of the constant terms.
split_const <- function(formula) {
  plain <- formula[-2]
  marked <- plain
  marked[[2]] <- spread_const(marked[[2]])
  if (identical(marked, plain)) return(list(formula = plain, constant = character()))
  marked <- terms(marked, keep.order = TRUE)
  for (k in attr(marked, "offset")) refuse_special(attr(marked, "variables")[[k + 1]], NULL, environment(formula), "formula")
  marks <- lapply(term_variables(marked), vapply, is_const, NA)
  bare <- lapply(term_variables(marked), lapply, function(variable) if (is_const(variable)) variable[[2]] else variable)
  keys <- vapply(bare, term_key, "")
  half_marked <- vapply(marks, function(mark) any(mark) && !all(mark), NA)
  if (any(half_marked)) {
    key <- keys[half_marked][1]
    refuse("Only part of the term ", key, " is inside const(). Write const(", key, ") for a constant effect, or ", key, ".")
  }
  if (anyDuplicated(keys)) {
    refuse("The term ", keys[anyDuplicated(keys)], " is both inside const() and outside it. Keep one of them. ",
           "Note that a * b is a + b + a:b.")
  }
  joined <- lapply(bare, function(variables) Reduce(function(a, b) call(":", a, b), variables))
  plain[[2]] <- Reduce(function(a, b) call("+", a, b), joined, as.numeric(attr(marked, "intercept")))
  list(formula = plain, constant = keys[vapply(marks, all, NA)])
}

# The parts, each as the user's formula with its dot written out (`written`) and as split_const() gives it.
read_formulas <- function(formula, cureform, competing, data, roles) {
  if (length(formula) != 3) refuse("formula needs Surv(time, status) on its left.")
  if (is.null(cureform)) cureform <- as.formula("~1", environment(formula))
  if (!is.call(cureform)) refuse("cureform must be a formula, such as ~ age + sex.")
  # With the outcome on its left, a dot in cureform leaves the outcome out.
  cureform <- as.formula(call("~", formula[[2]], cureform[[length(cureform)]]), environment(cureform))
  formula <- expand_dot(formula, data, roles)
  cureform <- expand_dot(cureform, data, roles)[-2]
  models <- list(formula = c(split_const(formula), written = formula), cureform = list(formula = cureform, written = cureform))
  if (!is.null(competing)) {
    if (!inherits(competing, "formula")) {
      refuse("competing must be a formula, such as ~ age + sex. The competing events are the status's levels other than `cause`.")
    }
    competing <- as.formula(call("~", formula[[2]], competing[[length(competing)]]), environment(competing))
    competing <- expand_dot(competing, data, roles)
    models$competing <- c(split_const(competing), written = competing)
  }
  for (part in names(models)) {
    plain <- models[[part]]$formula
    for (term in as.list(attr(terms(plain), "variables"))[-1]) refuse_special(term, data, environment(plain), part)
  }
  models
}
