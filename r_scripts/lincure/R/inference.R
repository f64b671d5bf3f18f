# Summaries of a fit with their uncertainty, each as a data frame.

# A column to group by, named bare or in quotes, or given as one value for each row.
read_groups <- function(expression, data, env) {
  by <- read_role(expression, "by", data, env)
  if (!is.null(by) && anyNA(by$values)) refuse(by$label, " is missing or blank in ", sum(is.na(by$values)), " rows.")
  by
}

# A table with a row for each group, under the column's own name and in the order of a factor's levels.
by_group <- function(table, by, data) {
  levels <- if (length(by$own)) levels(data[[by$own[1]]])
  table <- table[order(match(sub("(by) = ", "", rownames(table), fixed = TRUE), levels)), , drop = FALSE]
  as_frame(table, if (is.null(by)) rownames(table) else sub("(by)", by$label, rownames(table), fixed = TRUE))
}

cured_fraction <- function(object, newdata = NULL, by = NULL) {
  require_fit(object)
  newdata <- read_newdata(object, newdata)
  data <- if (is.null(newdata)) object$data else newdata
  by <- object$roles$by <- read_groups(substitute(by), data, parent.frame())
  table <- if (!is.null(newdata)) {
    roles <- c(role_values(object, newdata, c("weights", "id", "entry")), compact(list(by = by$values)))
    parts <- if (any(roles$entry > 0)) object$parts else object$parts["incidence"]
    ask_plain(object, "cured_fraction", df = python_frame(object, newdata, roles, parts), by = if (!is.null(by)) "(by)")
  } else if (is.null(by)) {
    ask_plain(object, "cured_fraction")
  } else {
    ids <- object$roles$id$values
    for (id in ids[by$values[match(ids, ids)] != by$values]) {
      refuse(by$label, " changes within subject ", id, ". Group by something that is fixed for each subject.")
    }
    as_table(call_front(object, "cured_fraction_by", as_list(by$values)))
  }
  by_group(table, by, data)
}

compare_tails <- function(object) {
  require_fit(object)
  structure(as_frame(ask(object, "compare_tails")), class = c("lincure_tails", "data.frame"))
}

latency_tests <- function(object) {
  require_fit(object)
  as_frame(ask(object, "latency_tests"))
}

constant_effects <- function(object) {
  require_fit(object)
  as_frame(ask(object, "constant_effects_"))
}

cumulative_coefficients <- function(object, times = NULL, simultaneous = FALSE) {
  require_fit(object)
  times <- as_list(times)
  estimate <- ask(object, "cumulative_coefficients", times = times)
  table <- data.frame(term = rep(colnames(estimate), each = nrow(estimate)), time = attr(estimate, "times"), estimate = c(estimate))
  if (is.null(object$b_vcov) && !simultaneous) return(table)
  table$se <- c(ask(object, "cumulative_standard_errors", times = times))
  # All the lower bounds come first.
  bounds <- matrix(ask_plain(object, "confidence_bands", times = times, simultaneous = simultaneous), ncol = 2)
  cbind(table, lower = bounds[, 1], upper = bounds[, 2])
}

cumulative_residuals <- function(object, by, groups = 4) {
  require_fit(object)
  if (missing(by)) refuse("cumulative_residuals needs `by`, a column to group the residuals by.")
  by <- read_groups(substitute(by), object$data, parent.frame())
  df <- c(fitted_frame(object), list(`(by)` = as_list(by$values)))
  object$roles$by <- by
  by_group(ask_plain(object, "cumulative_residuals", df = df, by = "(by)", groups = as.integer(groups)), by, object$data)
}

contrast.lincure <- function(object, variable, a, b, type = "cure", times = NULL, newdata = NULL,
                             part = c("population", "susceptible"), ...) {
  check_options(substitute(list(...)), names(formals()), "contrast")
  asked <- read_type(type, part, times, c("cure", "survival", "susceptible_survival", "restricted_mean", "median", "expectation"))
  fitted_parts <- if (length(object$b)) object$parts else object$parts["latency"]
  covariates <- intersect(unlist(lapply(fitted_parts, function(part) all.vars(part$terms))), names(object$data))
  name <- substitute(variable)
  variable <- if (is.name(name) && as.character(name) %in% covariates) as.character(name) else quietly(name, NULL, parent.frame())
  if (!is.character(variable) || length(variable) != 1 || !variable %in% covariates) {
    refuse(deparse1(name), " is not a covariate of this fit. Those are ", toString(covariates), ".")
  }
  newdata <- read_newdata(object, newdata)
  roles <- c(role_values(object, newdata, c("weights", "cluster")), path_roles(object, newdata))
  data <- if (is.null(newdata)) object$data else newdata
  parts <- if (asked$type == "cure") object$parts["incidence"] else object$parts
  arms <- lapply(list(a, b), function(value) {
    data[[variable]] <- filled(object$data[[variable]], value, nrow(data), variable)
    python_frame(object, data, roles, parts)
  })
  names <- paste(variable, "=", c(as.character(a), as.character(b)))
  as_frame(as_table(call_front(object, "contrast", arms, as.list(make.unique(names)), quantity_of(asked), as_list(times))), NULL)
}

# A column like `fitted` that is `value` in all `n` rows.
filled <- function(fitted, value, n, name) {
  if (length(value) != 1 || is.na(value)) refuse("a and b must each be one value of ", name, ".")
  if (!is.factor(fitted) && !is.character(fitted) && !is.logical(fitted)) {
    if (is.numeric(fitted) && !is.numeric(value)) refuse(name, " holds numbers, and ", deparse1(value), " is not one.")
    return(rep(value, n))
  }
  like <- if (is.logical(fitted)) match(value, fitted) else match(as.character(value), as.character(fitted))
  if (is.na(like)) refuse(name, " has no level ", value, " in the fitted rows. Use one of ", toString(sort(unique(fitted))), ".")
  fitted[rep(like, n)]
}
