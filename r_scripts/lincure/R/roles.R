# The columns that are not covariates: the outcome, weights, clusters and ids.

# Weights, clusters or ids, with the columns of `data` that they are (`own`) or are computed from (`inputs`).
# `rule` finds them in new data.
read_role <- function(expression, argument, data, env) {
  values <- eval(expression, data, env)
  if (is.null(values)) {
    if (is.call(expression) && deparse(expression[[1]])[1] %in% c("$", "[[")) {
      warn(argument, " = ", deparse1(expression), " is NULL, so the fit has no ", argument, ". Check the name.")
    }
    return(NULL)
  }
  if (is.character(values) && length(values) == 1) {
    if (!values %in% names(data)) {
      refuse(argument, ' = "', values, '" is not a column of data.', suggest(values, names(data)))
    }
    expression <- as.name(values)
    values <- data[[values]]
  }
  if (is.data.frame(values) && ncol(values) == 1) values <- values[[1]]
  if (!is.atomic(values) || length(values) != nrow(data)) {
    refuse(argument, " is a ", class(values)[1], " of length ", length(values), ", and data has ", nrow(data),
           " rows. Give a column's name, or a vector with one value for each row.")
  }
  levels <- levels(values)
  values <- blanks_missing(values)
  inputs <- intersect(all.vars(expression), names(data))
  text <- as.character(values)
  own <- if (is.name(expression) && length(inputs)) inputs else Filter(function(name) {
    column <- data[[name]]
    is.atomic(column) && length(column) == length(text) && isTRUE(all(as.character(column) == text | is.na(text)))
  }, if (length(inputs)) inputs else names(data))
  rule <- if (length(own)) as.name(own[1]) else if (length(inputs)) expression
  label <- if (is.null(rule)) argument else deparse1(rule)
  list(argument = argument, values = as.vector(values), own = own, inputs = setdiff(inputs, own), rule = rule, label = label,
       env = env, levels = levels)
}

blanks_missing <- function(values) {
  if (is.factor(values)) values <- as.character(values)
  values[is.na(values) | (if (is.character(values)) grepl("^\\s*$", values, useBytes = TRUE) else FALSE)] <- NA
  values
}

# Python joins ids that differ only in spaces round them, and warns of it.
without_padding <- function(ids) if (is.character(ids)) trimws(ids, whitespace = "[\\h\\v]") else ids

# Whole numbers as integers or in full, so that subject 100000 is called neither 1e+05 nor 100000.0.
as_labels <- function(values) {
  if (!is.double(values) || !all(is.finite(values) & values == round(values))) return(values)
  if (all(abs(values) <= .Machine$integer.max)) as.integer(values) else sprintf("%.0f", values)
}

# Python knows a role's column by its name in brackets, which no column of a design matrix has.
role_columns <- function(values) setNames(values, sprintf("(%s)", names(values)))

# Those of the `wanted` roles that `newdata` holds. NULL stands for the fitted rows.
role_values <- function(object, newdata, wanted, complete = TRUE) {
  roles <- object$roles[intersect(wanted, names(object$roles))]
  if (is.null(newdata)) return(lapply(roles, `[[`, "values"))
  compact(Map(function(role, name) {
    if (!is.null(role$for_all)) return(rep(role$for_all, nrow(newdata)))
    inputs <- intersect(all.vars(role$rule), names(object$data))
    if (!length(inputs) || !all(inputs %in% names(newdata))) return(NULL)
    values <- eval(role$rule, newdata, if (is.null(role[["env"]])) environment(object$formula) else role$env)
    if (length(values) != nrow(newdata)) refuse(role$label, " is not computed from newdata. Make it a column of data, and fit again.")
    if (name %in% c("entry", "time")) values <- in_fit_units(values, object, role$label)
    if (!is.null(role$censored)) values <- as_events(values, role, newdata)
    if (!is.null(role[["kind"]])) values <- in_table_terms(values, role, newdata)
    if (name == "bhazard") values <- fill_unused_rates(values, role_values(object, newdata, "status", FALSE)$status)
    values <- as.vector(blanks_missing(values))
    if (complete && anyNA(values)) refuse(role$label, " is missing or blank in ", name_rows(is.na(values), newdata), " of newdata.")
    if (name == "id") as_labels(values) else values
  }, roles, names(roles)))
}

required_roles <- function(object, newdata, wanted) {
  values <- role_values(object, newdata, wanted)
  absent <- object$roles[setdiff(wanted, names(values))]
  if (length(absent)) refuse("newdata needs its own columns for ", toString(unique(vapply(absent, `[[`, "", "label"))), ".")
  values
}

# Columns named like an id or a start. Python looks at them only to warn of start-stop rows that come without `id`.
telltale_columns <- function(data, used) {
  named <- grepl("id|subj|pat|^pt|person|participant|case|start|ent(ry|er)|begin|from|^_?t(ime)?[._]?[01]$", names(data), TRUE)
  plain <- Filter(function(column) is.atomic(column) && is.null(dim(column)), as.list(data)[named & !names(data) %in% used])
  lapply(plain, function(column) if (is.numeric(column)) as.numeric(column) else paste("label", match(column, column)))
}
