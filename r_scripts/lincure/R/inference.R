# Summaries of a fit with their uncertainty, each as a data frame.

cured_fraction <- function(object, newdata = NULL, by = NULL, weights = NULL) {
  require_fit(object)
  population <- read_population(object, newdata, list(type = "cure", part = "population"), parent.frame(), list(weights = substitute(weights)))
  groups <- read_several_groups(substitute(by), population$data, parent.frame())
  inputs <- lapply(groups, function(group) intersect(all.vars(group$rule), names(population$data)))
  in_incidence <- all(lengths(inputs) > 0) && all(unlist(inputs) %in% inputs_of(object$parts["incidence"], object$data))

  if (is.null(population$newdata) && is.null(population$roles$standard)) {
    if (!length(groups)) return(as_frame(ask_plain(object, "cured_fraction")))
    for (group in groups) require_fixed_within_subjects(object, group)
    labels <- as_list(attr(object$data, "row.names"))
    answer <- call_front(object, "cured_fraction_of_fitted", labels, python_groups(groups), in_incidence)
  } else {
    if (length(groups)) population <- with_outcome(population)
    subjects <- python_subjects(population, NULL)
    answer <- call_front(object, "cured_fraction_of_rows", subjects, python_groups(groups), in_incidence)
  }
  if (length(groups) > 1) return(beside_groups(answer, groups))
  as_frame(as_table(answer), if (length(groups)) as.character(unlist(answer$labels)) else "all")
}

require_fixed_within_subjects <- function(object, group) {
  ids <- without_padding(object$roles$id$values)
  changing <- ids[group$values[match(ids, ids)] != group$values]
  if (length(changing)) {
    refuse(group$label, " changes within subject ", changing[1], ". Group by something that is fixed for each subject.")
  }
}

# The outcome, if the rows have one, corrects the cured fraction of a group that the incidence cannot tell apart.
with_outcome <- function(population) {
  object <- population$object
  outcome <- role_values(object, population$newdata, c("time", "status"), complete = FALSE)
  if (length(outcome) < 2 || all(is.na(outcome$time)) || all(is.na(outcome$status))) return(population)
  held <- Filter(function(part) all(inputs_of(list(part), object$data) %in% names(population$data)), object$parts)
  population$parts <- c(population$parts, held[setdiff(names(held), names(population$parts))])
  others <- role_values(object, population$newdata, setdiff(names(object$roles), names(population$roles)))
  population$roles <- c(population$roles, others)
  population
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
