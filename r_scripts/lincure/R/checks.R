# Residuals and scores.

# The rows with their outcome, as Python had the fitted ones.
outcome_frame <- function(object, newdata = NULL) {
  optional <- c("weights", "cluster")
  required <- setdiff(names(object$roles), optional)
  roles <- c(required_roles(object, newdata, required), role_values(object, newdata, optional))
  python_frame(object, newdata, roles)
}

residuals.lincure <- function(object, type = c("martingale", "incidence"), ...) {
  check_options(substitute(list(...)), names(formals()), "residuals")
  pad(object, residuals_by_row(object, match.arg(type)), by_id = FALSE)
}

residuals_by_row <- function(object, kind) {
  by_fitted_row(object, ask_plain(object, "compute_residuals", df = outcome_frame(object), kind = kind))
}

cumulative_residuals <- function(object, by, groups = 4) {
  require_fit(object)
  if (missing(by)) refuse("cumulative_residuals needs `by`, a column to group the residuals by.")
  by <- read_groups(substitute(by), object$data, parent.frame())
  grouped <- with_groups(outcome_frame(object), by)
  as_frame(ask_plain(object, "cumulative_residuals", df = grouped$df, by = grouped$by, groups = as.integer(groups)))
}

score.lincure <- function(x, newdata = NULL, method = c("log_likelihood", "concordance_index", "integrated_brier_score", "cure_auc"),
                          times = NULL, ...) {
  check_options(substitute(list(...)), names(formals()), "score")
  df <- outcome_frame(x, read_subjects(x, newdata))
  c(ask_plain(x, "score", df = df, scoring_method = match.arg(method), times = python_times(times, x)))
}

follow_up <- function(object) {
  require_fit(object)
  check <- python()$follow_up(live_model(object))
  if (!length(check)) refuse("There is no check of follow-up with cure = FALSE, or with background mortality.")
  as.data.frame(check)
}
