# Predictions for subjects.

prediction_methods <- c(
  cure = "predict_cure_probability", survival = "predict_survival_function", susceptible_survival = "predict_survival_function",
  restricted_mean = "predict_restricted_mean", cumulative_hazard = "predict_cumulative_hazard",
  percentile = "predict_percentile", median = "predict_median", expectation = "predict_expectation"
)

# The type and the part, with "susceptible_survival" taken apart. "c" and "cu" are short for "cure".
read_type <- function(type, part, times, known = names(prediction_methods)) {
  type <- if (identical(type, "c") || identical(type, "cu")) "cure" else match.arg(type, known)
  part <- match.arg(part, c("population", "susceptible"))
  if (type == "cure" && !is.null(times)) refuse('A cure probability has no time. Use type = "survival".')
  if (type == "cure" && part == "susceptible") refuse('The susceptible are not cured. Leave out `part`, or use type = "survival".')
  if (type %in% c("percentile", "median", "expectation") && !is.null(times)) refuse('type = "', type, '" takes no times.')
  if (type == "susceptible_survival") list(type = "survival", part = "susceptible") else list(type = type, part = part)
}

# Python's name for a type and a part, in intervals and contrasts.
quantity_of <- function(asked) paste0(if (asked$part == "susceptible") "susceptible_", asked$type)

# The id, entry and time of each row, if together they make the rows paths of covariates.
path_roles <- function(object, newdata) {
  roles <- if (!is.null(object$roles$id) && !is.null(object$roles$entry)) role_values(object, newdata, c("id", "entry", "time"))
  if (length(roles) == 3) roles else list()
}

predict.lincure <- function(object, newdata = object$data, times = NULL, interval = FALSE,
                            type = c("cure", "survival", "susceptible_survival", "restricted_mean", "cumulative_hazard",
                                     "percentile", "median", "expectation"),
                            ..., part = c("population", "susceptible"), conditional_after = NULL, p = 0.5, monotone = TRUE) {
  check_options(substitute(list(...)), names(formals()), "predict", warn)
  asked <- read_type(type, part, times)
  if (!missing(p) && asked$type != "percentile") refuse('p is for type = "percentile".')
  padded <- missing(newdata)
  newdata <- read_newdata(object, newdata)
  paths <- path_roles(object, newdata)
  parts <- if (asked$type == "cure" && is.null(conditional_after)) object$parts["incidence"] else object$parts
  if (interval) {
    if (!monotone || !is.null(conditional_after) || p != 0.5) {
      refuse("There are no intervals with conditional_after, with monotone = FALSE, or for a percentile but the median.")
    }
    return(predict_interval(object, python_frame(object, newdata, paths, parts), asked, times))
  }
  table <- ask_plain(
    object, prediction_methods[[asked$type]], df = python_frame(object, newdata, paths, parts), times = as_list(times),
    conditional_after = as.vector(conditional_after), p = if (asked$type == "percentile") p,
    part = if (asked$type != "cure") asked$part, monotone = if (!monotone && asked$type != "cure") FALSE
  )
  if (is.null(times) && !asked$type %in% c("survival", "cumulative_hazard")) table <- setNames(table[, 1], rownames(table))
  if (padded) pad(object, table, by_id = length(paths) > 0) else table
}

predict_interval <- function(object, df, asked, times) {
  hazard <- asked$type == "cumulative_hazard"
  asked$type <- switch(asked$type, cumulative_hazard = "survival", percentile = "median", asked$type)
  table <- ask_plain(object, "predict_interval", df = df, quantity = quantity_of(asked), times = as_list(times))
  table <- data.frame(subject = rownames(table), as_frame(table, NULL))
  if (hazard) {
    table[c("se", "estimate", "lower", "upper")] <- c(list(table$se / table$estimate), -log(table[c("estimate", "upper", "lower")]))
  }
  table
}
