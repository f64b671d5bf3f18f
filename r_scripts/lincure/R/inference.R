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

# Python's arguments `df` and `by`. The groups go under the user's label, unless `df` has other values by that name.
with_groups <- function(df, groups) {
  if (is.null(groups)) return(list(df = df))
  name <- groups$label
  if (name %in% names(df) && !identical(as.character(unlist(df[[name]])), as.character(groups$values))) {
    name <- paste(name, "(by)")
  }
  df[[name]] <- python_column(groups$values)
  list(df = df, by = name)
}

cured_fraction <- function(object, newdata = NULL, by = NULL) {
  require_fit(object)
  newdata <- read_subjects(object, newdata)
  data <- if (is.null(newdata)) object$data else newdata
  by <- read_groups(substitute(by), data, parent.frame())
  if (!is.null(newdata)) {
    roles <- role_values(object, newdata, c("weights", "id", "entry"))
    parts <- if (any(roles$entry > 0)) object$parts else object$parts["incidence"]
    grouped <- with_groups(python_frame(object, newdata, roles, parts), by)
    return(as_frame(ask_plain(object, "cured_fraction", df = grouped$df, by = grouped$by)))
  }
  if (is.null(by)) return(as_frame(ask_plain(object, "cured_fraction")))

  ids <- without_padding(object$roles$id$values)
  changing <- ids[by$values[match(ids, ids)] != by$values]
  if (length(changing)) {
    refuse(by$label, " changes within subject ", changing[1], ". Group by something that is fixed for each subject.")
  }
  as_frame(as_table(call_front(object, "cured_fraction_by", by$label, python_column(by$values))))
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
  times <- python_times(times, object)
  bandwidth <- in_fit_units(bandwidth, object, "bandwidth")
  table <- by_term_and_time(ask(object, "smoothed_coefficients", times = times, bandwidth = bandwidth))
  if (is.null(object$b_vcov)) return(table)
  table$se <- c(ask(object, "smoothed_standard_errors", times = times, bandwidth = bandwidth))
  margin <- qnorm(1 - object$alpha / 2) * table$se
  cbind(table, lower = table$estimate - margin, upper = table$estimate + margin)
}

by_term_and_time <- function(estimate) {
  data.frame(term = rep(colnames(estimate), each = nrow(estimate)), time = attr(estimate, "times"), estimate = c(estimate))
}
