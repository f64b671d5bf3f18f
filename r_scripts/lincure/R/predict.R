# Predictions for subjects.

prediction_methods <- c(
  cure = "predict_cure_probability", survival = "predict_survival_function", susceptible_survival = "predict_survival_function",
  restricted_mean = "predict_restricted_mean", cumulative_hazard = "predict_cumulative_hazard",
  percentile = "predict_percentile", median = "predict_median", expectation = "predict_expectation",
  hazard = "predict_hazard", time_to_cure = "predict_time_to_cure", life_lost = "predict_life_lost",
  cumulative_incidence = "predict_cumulative_incidence", competing_incidence = "predict_cumulative_incidence"
)

# Each cumulative incidence, with Python's `cause` for it.
incidence_causes <- c(cumulative_incidence = "event", competing_incidence = "competing")

types_of_means <- setdiff(names(prediction_methods), c("cumulative_hazard", "percentile"))

# The parts of the population, each with its prefix in the name of one of Python's quantities.
part_prefixes <- c(population = "", susceptible = "susceptible_", all_causes = "all_cause_", expected = "expected_")

# The type and the part, with "susceptible_survival" taken apart.
read_type <- function(type, part, times, known = names(prediction_methods)) {
  # An argument that was left out holds all its choices, of which the first is the default.
  type <- match.arg(type, known, several.ok = length(type) > 1)[1]
  part <- match.arg(part, names(part_prefixes), several.ok = length(part) > 1)[1]
  if (type == "cure" && !is.null(times)) refuse('A cure probability has no time. Use type = "survival", or conditional_after.')
  if (type == "cure" && part == "susceptible") refuse('The susceptible are not cured. Leave out `part`, or use type = "survival".')
  if (type %in% c("cure", "time_to_cure", "life_lost", names(incidence_causes)) && part != "population") {
    refuse('type = "', type, '" takes no part.')
  }
  if (type %in% c("percentile", "median", "expectation", "time_to_cure", "life_lost") && !is.null(times)) {
    refuse('type = "', type, '" takes no times.')
  }
  if (type == "susceptible_survival") list(type = "survival", part = "susceptible") else list(type = type, part = part)
}

# Python's name for a type and a part, in intervals and contrasts.
quantity_of <- function(asked) {
  if (asked$type == "cure") "cure_probability" else paste0(part_prefixes[[asked$part]], asked$type)
}

# The arguments that predictions and means share, as Python takes them.
quantity_arguments <- function(object, asked, times, probability, bandwidth, discount) {
  if (!is.null(probability) && asked$type != "time_to_cure") refuse('probability is for type = "time_to_cure".')
  if (!is.null(bandwidth) && asked$type != "hazard") refuse('bandwidth is for type = "hazard".')
  if (!is.numeric(discount) || length(discount) != 1 || is.na(discount)) refuse("discount must be one yearly rate, such as 0.035.")
  if (discount != 0 && !asked$type %in% c("restricted_mean", "expectation", "life_lost")) {
    refuse('discount is for areas: type = "restricted_mean", "expectation" or "life_lost".')
  }
  compact(list(
    times = python_times(times, object),
    probability = probability,
    bandwidth = in_fit_units(bandwidth, object, "bandwidth"),
    discount = if (discount != 0) discount,
    background = object[["other_table"]]
  ))
}

# The arguments of Python's Request.read.
python_request <- function(object, asked, times, probability = NULL, bandwidth = NULL, discount = 0) {
  c(list(name = quantity_of(asked)), quantity_arguments(object, asked, times, probability, bandwidth, discount))
}

# The parts whose covariates are needed. For the chance of cure at the start, that is the incidence alone.
parts_for <- function(object, asked, conditional_after) {
  if (asked$type == "cure" && is.null(conditional_after)) return(object$parts["incidence"])
  if (asked$part == "all_causes" || asked$type %in% names(incidence_causes)) return(object$parts)
  object$parts[c("latency", "incidence")]
}

# The id, entry and time of each row, if together they make the rows paths of covariates.
path_roles <- function(object, newdata) {
  if (is.null(object$roles$id) || is.null(object$roles$entry)) return(list())
  roles <- role_values(object, newdata, c("id", "entry", "time"))
  if (length(roles) == 3) roles else list()
}

# TRUE or FALSE, also in the words of predict.lm().
read_interval <- function(interval) {
  if (!is.character(interval)) return(as.logical(interval))
  kind <- match.arg(interval, c("none", "confidence", "prediction"))
  if (kind == "prediction") refuse('lincure has confidence intervals only. For the spread of event times, use type = "percentile".')
  kind == "confidence"
}

predict.lincure <- function(object, newdata = object$data, times = NULL, interval = FALSE,
                            type = c("cure", "survival", "susceptible_survival", "restricted_mean", "cumulative_hazard",
                                     "percentile", "median", "expectation", "hazard", "time_to_cure", "life_lost",
                                     "cumulative_incidence", "competing_incidence"),
                            ..., part = c("population", "susceptible", "all_causes", "expected"), conditional_after = NULL,
                            p = 0.5, monotone = TRUE, probability = NULL, bandwidth = NULL, level = NULL, discount = 0,
                            ratetable = NULL, rmap = NULL, ratio = NULL) {
  check_options(substitute(list(...)), names(formals()), "predict")
  asked <- read_type(type, part, times)
  if (!missing(p) && asked$type != "percentile") refuse('p is for type = "percentile".')
  padded <- missing(newdata)
  newdata <- read_newdata(object, newdata)
  given <- list(ratetable = ratetable, rmap = substitute(rmap), ratio = substitute(ratio))
  object <- with_other_table(object, given, if (is.null(newdata)) object$data else newdata, asked, parent.frame())
  roles <- c(path_roles(object, newdata), table_values(object, newdata, asked))
  arguments <- quantity_arguments(object, asked, times, probability, bandwidth, discount)
  arguments$df <- python_frame(object, newdata, roles, parts_for(object, asked, conditional_after))
  arguments$conditional_after <- as.vector(in_fit_units(conditional_after, object, "conditional_after"))
  if (read_interval(interval)) {
    if (!monotone || p != 0.5) refuse("There are no intervals with monotone = FALSE, or for a percentile but the median.")
    return(predict_interval(at_level(object, level), arguments, asked))
  }
  if (!is.null(level)) refuse("level is for intervals. Add interval = TRUE, or leave it out.")
  if (asked$type == "percentile") arguments$p <- p
  if (asked$part != "population") arguments$part <- asked$part
  if (asked$type %in% names(incidence_causes)) arguments$cause <- incidence_causes[[asked$type]]
  if (!monotone) arguments$monotone <- FALSE
  table <- as_table(call_front(object, "ask", prediction_methods[[asked$type]], arguments))
  is_curve <- !is.null(times) || asked$type %in% c("survival", "cumulative_hazard", "hazard", names(incidence_causes))
  if (!is_curve) table <- first_column(table)
  if (padded) pad(object, table, by_id = !is.null(roles$id)) else table
}

predict_interval <- function(object, arguments, asked) {
  hazard <- asked$type == "cumulative_hazard"
  asked$type <- switch(asked$type, cumulative_hazard = "survival", percentile = "median", asked$type)
  table <- as_table(call_front(object, "ask", "predict_interval", c(arguments, quantity = quantity_of(asked))))
  table <- data.frame(subject = rownames(table), as_frame(table, NULL))
  if (hazard) {
    survival <- table
    table$estimate <- -log(survival$estimate)
    table$se <- survival$se / survival$estimate
    table$lower <- -log(survival$upper)
    table$upper <- -log(survival$lower)
  }
  table
}

# The fit with intervals of another level.
at_level <- function(object, level) {
  if (is.null(level)) return(object)
  check_level(level, "level")
  object[["store"]] <- list2env(list(model = python()$with_alpha(live_model(object), 1 - level)))
  object
}

# The chance of cure for each row of `data`, whether or not several rows are one subject's.
cure_by_row <- function(object, data, interval = FALSE) {
  df <- python_frame(object, data, parts = object$parts["incidence"])
  if (interval) return(ask_plain(object, "predict_interval", df = df, quantity = "cure_probability"))
  ask_plain(object, "predict_cure_probability", df = df)
}

fitted.lincure <- function(object, ...) {
  check_options(substitute(list(...)), "object", "fitted")
  pad(object, setNames(cure_by_row(object, NULL)[, 1], rownames(object$data)), by_id = FALSE)
}

posterior_susceptible <- function(object) {
  require_fit(object)
  pad(object, by_fitted_row(object, ask_plain(object, "posterior_susceptible_")), by_id = FALSE)
}

# A table's first column, with NA for the rows that Python did not use, such as those of weight 0.
by_fitted_row <- function(object, table) {
  rows <- rownames(object$data)
  setNames(table[match(rows, rownames(table)), 1], rows)
}
