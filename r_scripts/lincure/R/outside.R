# What a formula reads from outside `data`. The fit keeps its own copy, so nothing that happens later can change it.

# Without `data`, as inside with(), the variables that have a value for each subject stand for it.
data_in_scope <- function(formula, cureform, roles, env) {
  if (is.data.frame(cureform)) refuse("lincure needs `data`, a data frame. By position it comes third, after cureform.")
  if (length(formula) != 3) refuse("formula needs Surv(time, status) on its left.")
  if ("." %in% c(all.vars(formula), all.vars(cureform))) refuse("A dot stands for the columns of `data`, and there is no `data`.")
  outcome <- tryCatch(suppressWarnings(eval(formula[[2]], environment(formula))), error = function(error) {
    refuse("lincure has no `data`, and without it cannot read ", deparse1(formula[[2]]), ": ", conditionMessage(error))
  })
  data <- data.frame(row.names = seq_len(NROW(outcome)))
  for (part in compact(list(formula, cureform))) data <- with_row_variables(data, variables_in(part), environment(part))
  with_row_variables(data, c(variables_in(roles), unlist(Filter(is.character, as.list(roles)))), env)
}

# As all.vars(), but the `x` of `d$x` is no variable, and neither is `d`.
variables_in <- function(term) {
  if (!is.call(term)) return(all.vars(term))
  if (identical(term[[1]], quote(`$`))) return(character())
  as.character(unique(unlist(lapply(as.list(term)[-1], variables_in))))
}

# Variables with a value for each row join `data`, so that they follow its rows.
with_row_variables <- function(data, names, env) {
  for (name in setdiff(names, c(names(data), ""))) {
    value <- quietly(as.name(name), NULL, env)
    if (!is.function(value) && !is.environment(value) && NROW(value) == nrow(data)) data[[name]] <- value
  }
  data
}

# The name of the column that a term such as d$x or d[, "x"] is. One that `data` lacks is named as it is written.
extracted_column <- function(term, data, env) {
  operator <- deparse(term[[1]])[1]
  if (!operator %in% c("$", "[[", "[") || any(c(all.vars(term[[2]])[1], variables_in(term)) %in% names(data))) return(NULL)
  source <- quietly(term[[2]], NULL, env)
  value <- quietly(term, NULL, env)
  if (!(is.list(source) || is.environment(source)) || !is.atomic(value) || NROW(value) != nrow(data)) return(NULL)
  index <- if (operator == "$") as.character(term[[3]]) else quietly(term[[length(term)]], NULL, env)
  name <- if (is.numeric(index)) names(source)[index] else index
  if (is.character(name) && length(name) == 1 && identical(data[[name]], value)) name else deparse1(term)
}

# `expression`, made to read each row's values from `data` and all else from `env`, a copy of what it finds outside.
self_contained <- function(expression, data, env) {
  rewrite <- function(term) {
    name <- extracted_column(term, data, env)
    if (!is.null(name)) {
      if (!name %in% names(data)) data[[name]] <<- eval(term, env)
      return(as.name(name))
    }
    for (k in seq_along(term)[-1]) if (is.call(term[[k]])) term[[k]] <- rewrite(term[[k]])
    term
  }
  if (is.call(expression)) expression <- rewrite(expression)
  data <- with_row_variables(data, variables_in(expression), env)
  list(expression = expression, data = data, env = copy_scope(expression, names(data), env))
}

# An environment with the present values of the names in `expression`, but for those in `bound`.
# The user's own functions get such an environment too. `copies` holds those met so far, since one may call itself.
copy_scope <- function(expression, bound, env, copies = new.env(), scope = new.env(parent = new.env(parent = env))) {
  copy <- function(value) {
    if (is.environment(value) && !is.object(value) && !nzchar(environmentName(value))) {
      return(list2env(as.list(value, all.names = TRUE), parent = parent.env(value)))
    }
    if (typeof(value) != "closure" || isNamespace(topenv(environment(value)))) return(value)
    for (pair in copies$pairs) if (identical(pair$original, value)) return(pair$copy)
    own <- value
    environment(own) <- new.env(parent = new.env(parent = environment(value)))
    copies$pairs <- c(copies$pairs, list(list(original = value, copy = own)))
    code <- as.call(c(quote(list), as.list(value)))
    copy_scope(code, names(formals(value)), environment(value), copies, environment(own))
    own
  }
  # R looks for a function past any other value of its name, so functions stand one level up.
  for (name in setdiff(all.names(expression), c("", "..."))) {
    fun <- quietly(call("get0", name, env, "function"), NULL, baseenv())
    if (!is.null(fun) && !identical(fun, get0(name, baseenv()))) assign(name, copy(fun), parent.env(scope))
  }
  for (name in setdiff(all.vars(expression), c(bound, "..."))) {
    value <- quietly(call("list", as.name(name)), NULL, env)
    if (length(value) && !is.function(value[[1]])) assign(name, copy(value[[1]]), scope)
  }
  scope
}

# The models with `terms`, and the roles with an `env`, that need nothing but the returned `data`.
keep_outside_values <- function(models, roles, data) {
  given <- names(data)
  for (name in names(models)) {
    terms <- terms(models[[name]]$formula)
    own <- self_contained(attr(terms, "variables"), data, environment(terms))
    data <- own$data
    models[[name]]$terms <- structure(terms, predvars = own$expression, .Environment = own$env)
  }
  for (name in names(roles)) {
    if (is.null(roles[[name]]$rule)) {
      roles[[name]]$env <- NULL
      next
    }
    own <- self_contained(roles[[name]]$rule, data, roles[[name]]$env)
    data <- own$data
    roles[[name]][c("rule", "env")] <- own[c("expression", "env")]
  }
  list(models = models, roles = roles, data = data, outside = setdiff(names(data), given))
}

# The columns of the fitted data that some parts of the model read.
inputs_of <- function(parts, data) {
  intersect(unlist(lapply(parts, function(part) all.vars(attr(part$terms, "predvars")))), names(data))
}
