# The columns that are not covariates: the outcome, weights, clusters and ids.

# Weights, clusters or ids, with the columns of `data` that they are (`own`) or are computed from (`inputs`).
# `rule` finds them in new data.
read_role <- function(expression, argument, data, env) {
  values <- eval(expression, data, env)
  if (is.null(values)) {
    is_extraction <- is.call(expression) && deparse(expression[[1]])[1] %in% c("$", "[[")
    if (is_extraction) refuse(argument, " = ", deparse1(expression), " is NULL. Check the name.")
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
  if (!length(inputs)) {
    own <- columns_equal_to(values, data)
  } else if (is.name(expression)) {
    own <- inputs
  } else {
    own <- columns_equal_to(values, data[inputs])
  }
  rule <- if (length(own)) as.name(own[1]) else if (length(inputs)) expression
  list(
    argument = argument, values = as.vector(values), own = own, inputs = setdiff(inputs, own), rule = rule,
    label = if (is.null(rule)) argument else deparse1(rule), env = env, levels = levels
  )
}

columns_equal_to <- function(values, data) {
  text <- as.character(values)
  is_equal <- function(column) {
    is.atomic(column) && length(column) == length(text) && isTRUE(all(as.character(column) == text | is.na(text)))
  }
  setdiff(names(data)[vapply(data, is_equal, NA)], "")
}

blanks_missing <- function(values) {
  if (is.factor(values)) values <- as.character(values)
  if (is.character(values)) values[grepl("^\\s*$", values, useBytes = TRUE)] <- NA
  values[is.na(values)] <- NA # NaN too
  values
}

# Python joins ids that differ only in spaces round them, and warns of it.
without_padding <- function(ids) if (is.character(ids)) trimws(ids, whitespace = "[\\h\\v]") else ids

# Whole numbers as integers or in full, so that subject 100000 is called neither 1e+05 nor 100000.0.
as_labels <- function(values) {
  if (!is.double(values) || !all(is.finite(values) & values == round(values))) return(values)
  if (all(abs(values) <= .Machine$integer.max)) as.integer(values) else sprintf("%.0f", values)
}

# As in R's own model frames, where the weights are "(weights)".
in_brackets <- function(values) setNames(values, sprintf("(%s)", names(values)))

# Gives each role the `column` by which Python knows it. That is the user's own label, so Python's messages name it as
# the user does. Where a covariate or another role has that name, the role is added in brackets.
with_column_names <- function(roles, taken) {
  for (name in names(roles)) {
    column <- roles[[name]]$label
    while (column %in% taken) column <- sprintf("%s (%s)", column, name)
    roles[[name]]$column <- column
    taken <- c(taken, column)
  }
  roles
}

# NULL if the fit has no such role. In a saved fit whose roles have no `column`, the model knows them in brackets.
role_column <- function(object, name) {
  role <- object$roles[[name]]
  if (is.null(role)) return(NULL)
  if (is.null(role$column)) sprintf("(%s)", name) else role$column
}

# The role that Python knows as `column`, or NULL.
role_of_column <- function(column, object) {
  name <- Find(function(name) role_column(object, name) == column, names(object$roles))
  if (!is.null(name)) object$roles[[name]]
}

# What the user wrote for it.
column_label <- function(column, object) {
  role <- role_of_column(column, object)
  if (is.null(role)) column else role$label
}

# Those of the `wanted` roles that `newdata` holds. NULL stands for the fitted rows.
role_values <- function(object, newdata, wanted, complete = TRUE) {
  wanted <- intersect(wanted, names(object$roles))
  if (is.null(newdata)) return(lapply(object$roles[wanted], `[[`, "values"))
  compact(sapply(wanted, new_role_values, object, newdata, complete, simplify = FALSE))
}

new_role_values <- function(name, object, newdata, complete) {
  role <- object$roles[[name]]
  if (!is.null(role$for_all)) return(rep(role$for_all, nrow(newdata)))
  inputs <- intersect(all.vars(role$rule), names(object$data))
  if (!length(inputs) || !all(inputs %in% names(newdata))) return(NULL)
  env <- if (is.null(role[["env"]])) environment(object$formula) else role$env
  values <- eval(role$rule, newdata, env)
  if (length(values) != nrow(newdata)) {
    refuse(role$label, " is not computed from newdata. Make it a column of data, and fit again.")
  }
  if (name %in% c("entry", "time")) values <- in_fit_units(values, object, role$label)
  if (!is.null(role$censored)) values <- as_events(values, role, newdata)
  if (!is.null(role$states)) values <- as_causes(values, role, newdata)
  if (!is.null(role[["kind"]])) values <- in_table_terms(values, role, newdata)
  if (name == "bhazard") {
    status <- role_values(object, newdata, "status", FALSE)$status
    values <- fill_unused_rates(values, if (!is.null(status)) is_event(object$roles$status, status))
  }
  values <- as.vector(blanks_missing(values))
  if (complete && anyNA(values)) {
    refuse(role$label, " is missing or blank in ", name_rows(is.na(values), newdata), " of newdata.")
  }
  if (name == "id") as_labels(values) else values
}

required_roles <- function(object, newdata, wanted) {
  values <- role_values(object, newdata, wanted)
  absent <- object$roles[setdiff(wanted, names(values))]
  if (length(absent)) refuse("newdata needs its own columns for ", toString(unique(vapply(absent, `[[`, "", "label"))), ".")
  values
}

# Columns named like an id or a start. Python looks at them only to warn of start-stop rows that come without `id`.
telltale_columns <- function(data, used) {
  pattern <- "id|subj|pat|^pt|person|participant|case|start|ent(ry|er)|begin|from|^_?t(ime)?[._]?[01]$"
  named <- grepl(pattern, names(data), ignore.case = TRUE) & !names(data) %in% used
  plain <- Filter(function(column) is.atomic(column) && is.null(dim(column)), as.list(data)[named])
  lapply(plain, function(column) if (is.numeric(column)) as.numeric(column) else paste("label", match(column, column)))
}
