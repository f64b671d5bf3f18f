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
  values <- blanks_missing(values)
  inputs <- intersect(all.vars(expression), names(data))
  text <- as.character(values)
  own <- if (is.name(expression) && length(inputs)) inputs else Filter(function(name) {
    column <- data[[name]]
    is.atomic(column) && length(column) == length(text) && isTRUE(all(as.character(column) == text | is.na(text)))
  }, if (length(inputs)) inputs else names(data))
  rule <- if (length(own)) as.name(own[1]) else if (length(inputs)) expression
  label <- if (is.null(rule)) argument else deparse1(rule)
  list(argument = argument, values = as.vector(values), own = own, inputs = setdiff(inputs, own), rule = rule, label = label)
}

blanks_missing <- function(values) {
  if (is.factor(values)) values <- as.character(values)
  values[is.na(values) | (if (is.character(values)) grepl("^\\s*$", values, useBytes = TRUE) else FALSE)] <- NA
  values
}

# Whole numbers as integers or in full, so that subject 100000 is called neither 1e+05 nor 100000.0.
as_labels <- function(values) {
  if (!is.double(values) || !all(is.finite(values) & values == round(values))) return(values)
  if (all(abs(values) <= .Machine$integer.max)) as.integer(values) else sprintf("%.0f", values)
}

# The entry (if there is one), the time and the status, as roles.
read_outcome <- function(response, data, env) {
  given <- if (is.call(response) && identical(quietly(response[[1]], NULL, env), Surv)) as.list(match.call(Surv, response))[-1]
  three <- all(c("time", "time2", "event") %in% names(given))
  if (three && (is.null(given$type) || identical(eval(given$type, env), "counting"))) {
    # Surv() would make a row missing if it ends at or before its entry, and na.omit would then hide the mistake.
    shift <- function(time) if (is.null(given$origin)) time else call("-", time, given$origin)
    rules <- list(entry = shift(given[["time"]]), time = shift(given$time2), status = given$event)
    values <- lapply(rules, eval, data, env)
    if (!is.numeric(values$entry) && !inherits(values$entry, "difftime")) refuse(deparse1(rules$entry), " must be numbers.")
    if (length(unique(lapply(values[1:2], attr, "units"))) > 1) {
      refuse(deparse1(rules$entry), " and ", deparse1(rules$time), " may differ in their units. Make both numbers.")
    }
    outcome <- Surv(values$time, values$status)
  } else {
    outcome <- eval(response, data, env)
    column <- function(name) bquote(.(response)[, .(name)])
    if (inherits(outcome, "Surv") && attr(outcome, "type") == "counting") {
      rules <- list(entry = column("start"), time = column("stop"), status = response)
      values <- list(entry = outcome[, "start"])
      outcome <- Surv(outcome[, "stop"], outcome[, "status"])
    } else {
      rules <- list(time = c(given[["time"]], response)[[1]], status = c(given$event, given$time2, response)[[1]])
      values <- list()
    }
  }
  if (!inherits(outcome, "Surv") || attr(outcome, "type") != "right") {
    refuse("The left of formula must be right-censored: Surv(time, status), or Surv(entry, time, status).")
  }
  values[c("time", "status")] <- list(outcome[, "time"], outcome[, "status"])
  sapply(names(rules), simplify = FALSE, function(name) {
    label <- deparse1(rules[[name]])
    if (length(values[[name]]) != nrow(data)) refuse(label, " has ", length(values[[name]]), " values, and data has ", nrow(data), " rows.")
    list(argument = label, values = as.numeric(values[[name]]), rule = rules[[name]], label = label)
  })
}

# Python knows a role's column by its name in brackets, which no column of a design matrix has.
role_columns <- function(values) setNames(values, sprintf("(%s)", names(values)))

# Those of the `wanted` roles that `newdata` holds. NULL stands for the fitted rows.
role_values <- function(object, newdata, wanted) {
  roles <- object$roles[intersect(wanted, names(object$roles))]
  if (is.null(newdata)) return(lapply(roles, `[[`, "values"))
  compact(Map(function(role, name) {
    inputs <- intersect(all.vars(role$rule), names(object$data))
    if (!length(inputs) || !all(inputs %in% names(newdata))) return(NULL)
    values <- as.vector(blanks_missing(eval(role$rule, newdata, environment(object$formula))))
    if (length(values) != nrow(newdata)) refuse(role$label, " is not computed from newdata. Make it a column of data, and fit again.")
    if (anyNA(values)) refuse(role$label, " is missing or blank in ", sum(is.na(values)), " rows of newdata.")
    if (name == "id") as_labels(values) else values
  }, roles, names(roles)))
}

# Columns named like an id or a start. Python looks at them only to warn of start-stop rows that come without `id`.
telltale_columns <- function(data, used) {
  named <- grepl("id|subj|pat|^pt|person|participant|case|start|ent(ry|er)|begin|from|^_?t(ime)?[._]?[01]$", names(data), TRUE)
  plain <- Filter(function(column) is.atomic(column) && is.null(dim(column)), as.list(data)[named & !names(data) %in% used])
  lapply(plain, function(column) if (is.numeric(column)) as.numeric(column) else paste("label", match(column, column)))
}
