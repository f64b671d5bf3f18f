# Summaries of a fit with their uncertainty, each as a data frame.

# A column to group by, named bare or in quotes, or given as one value for each row.
read_groups <- function(expression, data, env) {
  by <- read_role(expression, "by", data, env)
  if (is.null(by)) return(NULL)
  if (anyNA(by$values)) refuse(by$label, " is missing or blank in ", name_rows(is.na(by$values), data), ".")
  if (!is.null(by$levels)) by$values <- factor(by$values, intersect(by$levels, by$values))
  if (is.null(by$rule) && is.name(expression)) by$label <- deparse1(expression)
  by
}

# A table with a row for each group, under the column's own name.
by_group <- function(table, by) as_frame(table, if (is.null(by)) rownames(table) else sub("(by)", by$label, rownames(table), fixed = TRUE))

cured_fraction <- function(object, newdata = NULL, by = NULL) {
  require_fit(object)
  newdata <- read_subjects(object, newdata)
  data <- if (is.null(newdata)) object$data else newdata
  by <- object$roles$by <- read_groups(substitute(by), data, parent.frame())
  table <- if (!is.null(newdata)) {
    roles <- c(role_values(object, newdata, c("weights", "id", "entry")), compact(list(by = by$values)))
    parts <- if (any(roles$entry > 0)) object$parts else object$parts["incidence"]
    ask_plain(object, "cured_fraction", df = python_frame(object, newdata, roles, parts), by = if (!is.null(by)) "(by)")
  } else if (is.null(by)) {
    ask_plain(object, "cured_fraction")
  } else {
    ids <- without_padding(object$roles$id$values)
    for (id in ids[by$values[match(ids, ids)] != by$values]) {
      refuse(by$label, " changes within subject ", id, ". Group by something that is fixed for each subject.")
    }
    as_table(call_front(object, "cured_fraction_by", python_column(by$values)))
  }
  by_group(table, by)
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
  times <- python_times(times, object)
  table <- by_term_and_time(ask(object, "cumulative_coefficients", times = times))
  if (is.null(object$b_vcov) && !simultaneous) return(table)
  table$se <- c(ask(object, "cumulative_standard_errors", times = times))
  # All the lower bounds come first.
  bounds <- matrix(ask_plain(object, "confidence_bands", times = times, simultaneous = simultaneous), ncol = 2)
  cbind(table, lower = bounds[, 1], upper = bounds[, 2])
}

smoothed_coefficients <- function(object, times = NULL, bandwidth = NULL) {
  require_fit(object)
  at_times <- function(name) ask(object, name, times = python_times(times, object), bandwidth = in_fit_units(bandwidth, object, "bandwidth"))
  table <- by_term_and_time(at_times("smoothed_coefficients"))
  if (is.null(object$b_vcov)) return(table)
  table$se <- c(at_times("smoothed_standard_errors"))
  margin <- qnorm(1 - object$alpha / 2) * table$se
  cbind(table, lower = table$estimate - margin, upper = table$estimate + margin)
}

by_term_and_time <- function(estimate) {
  data.frame(term = rep(colnames(estimate), each = nrow(estimate)), time = attr(estimate, "times"), estimate = c(estimate))
}
