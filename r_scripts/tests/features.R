# R has all that Python has. A name or an argument that Python gains fails here until R has it too.

few <- d[1:300, c("years", "status", "node4", "sex", "age", "obstruct")]
fit <- lincure(Surv(years, status) ~ node4 + const(sex), ~ node4 + age, few, tail = "zero", n_sim = 100)
model <- in_python(few, "years", "status", latency = "node4 + const(sex)", incidence = "node4 + age", options = list(tail = "zero", n_sim = 100L))
df <- to_pandas(few)
py <- reticulate::import_builtins(convert = FALSE)
keys <- function(mapping) unlist(reticulate::py_to_r(py$list(mapping)))
parameters <- function(method) keys(reticulate::import("inspect", convert = FALSE)$signature(method)$parameters)
values <- function(result) if (inherits(result, "pandas.core.generic.NDFrame")) numbers(result) else reticulate::py_to_r(py$float(result))

# Each of Python's names, with R's numbers for it and then the arguments of Python's method.
same_numbers <- list(
  params_ = list(coef(fit)),
  standard_errors_ = list(fit$b_sd),
  variance_matrix_ = list(vcov(fit)),
  confidence_intervals_ = list(confint(fit)),
  summary = list(summary(fit)$coefficients),
  constant_effects_ = list(constant_effects(fit)),
  posterior_susceptible_ = list(posterior_susceptible(fit)),
  frozen_after_ = list(fit$frozen),
  n_subjects_ = list(nobs(fit)),
  n_events_ = list(fit$events),
  n_iter_ = list(glance(fit)$iterations),
  n_dropped_ = list(length(na.action(fit))),
  min_events_ = list(glance(fit)$min_events),
  n_boot_failed_ = list(glance(fit)$boot_failed),
  negative_hazard_share_ = list(glance(fit)$negative_hazard_share),
  cured_fraction = list(cured_fraction(fit, by = node4), by = "node4"),
  compare_tails = list(compare_tails(fit)),
  cumulative_coefficients = list(cumulative_coefficients(fit, 1:2)$estimate, 1:2),
  cumulative_standard_errors = list(cumulative_coefficients(fit, 1:2)$se, 1:2),
  confidence_bands = list(cumulative_coefficients(fit, 1:2, TRUE)[c("lower", "upper")], 1:2, TRUE),
  smoothed_coefficients = list(smoothed_coefficients(fit, 1:2, 0.7)$estimate, 1:2, 0.7),
  smoothed_standard_errors = list(smoothed_coefficients(fit, 1:2)$se, 1:2),
  joint_variance_matrix = list(vcov(fit, time = 2), 2),
  latency_tests = list(latency_tests(fit)),
  wald_tests = list(anova(fit)[c("Chisq", "Df", "Pr(>Chisq)")]),
  compute_residuals = list(residuals(fit, "incidence"), df, "incidence"),
  score = list(score(fit, method = "integrated", times = 1:3), df, "integrated_brier_score", 1:3),
  predict_cure_probability = list(fitted(fit), df),
  predict_time_to_cure = list(predict(fit, type = "time_to_cure", probability = 0.9), df, probability = 0.9),
  predict_survival_function = list(predict(fit, type = "survival", times = 1:2), df, 1:2),
  predict_cumulative_hazard = list(predict(fit, type = "cumulative_hazard", times = 1:2), df, 1:2),
  predict_hazard = list(predict(fit, type = "hazard", times = 1:2, part = "susceptible", bandwidth = 0.7), df, 1:2, "susceptible", 0.7),
  predict_percentile = list(predict(fit, type = "percentile", p = 0.8), df, 0.8),
  predict_median = list(predict(fit, type = "median"), df),
  predict_restricted_mean = list(predict(fit, type = "restricted_mean"), df),
  predict_expectation = list(predict(fit, type = "expectation", part = "susceptible"), df, part = "susceptible"),
  average = list(average(fit, "survival", 1:2, at = list(sex = 1)), df, "survival", 1:2, at = list(sex = 1)),
  draw_survival = list(matrix(draw_survival(fit, 1:3, 5, variable = node4, random_state = 3), 5), df, 1:3, 5L, column = "node4", random_state = 3L),
  contrast = list(contrast(fit, node4, 1, 0, "survival", 2, conditional_after = 1), df, "node4", 1, 0, "survival", 2, conditional_after = 1)
)
for (name in names(same_numbers)) {
  theirs <- model[[name]]
  if (is.function(theirs)) theirs <- do.call(theirs, same_numbers[[name]][-1])
  ours <- c(as.matrix(same_numbers[[name]][[1]]))
  if (!isTRUE(all.equal(as.numeric(ours), values(theirs), tolerance = 1e-6))) stop("R differs from Python's ", name)
}

# The same for each plot: Python's method, and the arguments of each language. R draws the numbers that Python draws.
same_plots <- list(
  coefficients = list("plot", list(), list()),
  rate = list("plot", list(terms = "node4", bandwidth = 1), list(columns = "node4", bandwidth = 1)),
  incidence = list("plot_incidence", list(odds_ratios = TRUE), list(odds_ratios = TRUE)),
  constant_effects = list("plot_constant_effects", list(), list()),
  tails = list("plot_tails", list(), list()),
  kaplan_meier = list("plot_kaplan_meier", list(by = "sex"), list(df, "sex")),
  hazard = list("plot_hazard", list(by = "age", groups = 2), list(df, "age", 2L)),
  predictions = list("plot_predictions", list(by = "age", intervals = TRUE), list(df, "age", intervals = TRUE)),
  cure = list("plot_cure_probability", list(variable = "node4", max_time = 3), list(df, "node4", max_time = 3)),
  residuals = list("plot_cumulative_residuals", list(by = "obstruct"), list(df, "obstruct")),
  subgroups = list("plot_subgroups", list(variable = "node4", a = 1, b = 0, by = "sex"), list(df, "node4", 1, 0, "cure_probability", by = "sex"))
)
for (type in names(same_plots)) {
  ours <- do.call(plot_data, c(list(fit, type), same_plots[[type]][[2]]))[c("x", "y", "lower", "upper")]
  theirs <- do.call(model$plot_data, c(type, same_plots[[type]][[3]]))$filter(list("x", "y", "lower", "upper"))
  if (!isTRUE(all.equal(c(as.matrix(ours)), numbers(theirs), tolerance = 1e-6))) stop("R differs from Python's plot ", type)
  stopifnot(length(written_by(do.call(plot, c(list(fit, type = type), same_plots[[type]][[2]])))) > 3)
}

quantity <- function(...) predict(fit, few[1:2, ], ..., interval = TRUE)[-1]
theirs <- function(...) numbers(model$predict_interval(df$head(2L), ...)$drop(columns = "subject"))
otherwise <- c(
  predict_interval = near(quantity(type = "hazard", times = 1), theirs("hazard", 1), 1e-6) &&
    near(quantity(type = "time_to_cure", probability = 0.9), theirs("time_to_cure", probability = 0.9), 1e-6),
  cumulative_residuals = near(cumulative_residuals(fit, age), numbers(model$cumulative_residuals(df, "age")$tests), 1e-6),
  subgroups = near(subgroups(fit, node4, 1, 0, by = sex)[-(1:2)],
                   numbers(model$subgroups(df, "node4", 1, 0, "cure_probability", by = "sex")$drop(columns = list("variable", "level"))), 1e-6),
  follow_up_ = near(follow_up(fit)$ratio, values(model$follow_up_$ratio)) && is.logical(follow_up(fit)$sufficient),
  tail_ = fit$tail == "zero",
  knots_ = near(knots(update(fit, method = "piecewise", knots = c(1, 9))), c(1, 9)) && is.null(knots(fit)),
  print_summary = grepl("log odds of being susceptible", summary(fit)$text),
  predict_life_lost = says(predict(fit, type = "life_lost"), "Fit with a ratetable"), # background.R has its numbers
  predict_cumulative_incidence = says(predict(fit, type = "cumulative_incidence"), "or with a competing event"), # competing.R has these three's
  plot_cumulative_incidence = says(plot(fit, type = "cumulative_incidence"), "needs a second cause"),
  competing_ = says(competing(fit), "no competing event"),
  save = near(coef(unserialize(serialize(fit, NULL))), coef(fit)),
  set_params = update(fit, ties = "breslow")$model$ties == "breslow",
  get_params = identical(getCall(fit)$n_sim, 100),
  plot_data = TRUE, fit = TRUE
)
public <- grep("^_", keys(py$dir(py$type(model))), value = TRUE, invert = TRUE)
in_r <- c(names(same_numbers), vapply(same_plots, `[[`, "", 1), names(which(otherwise)))
if (!setequal(public, in_r)) stop("Only one language has ", toString(c(setdiff(public, in_r), setdiff(in_r, public))))

# Arguments. R takes each under the same name, but for these.
renamed <- c(
  df = "newdata", columns = "terms", column = "variable", kind = "type", quantity = "type", name = "type", scoring_method = "method",
  decimals = "digits", duration_col = "formula", event_col = "formula", event_value = "formula", entry_col = "formula",
  latency = "formula", incidence = "cureform", weights_col = "weights", cluster_col = "cluster", id_col = "id", missing = "na.action",
  background = "ratetable", competing_value = "cause", cause = "type", alpha = "level"
)
python_only <- c("ax", "show_progress", "args", "arguments")
lacking <- function(method, taken) {
  wanted <- setdiff(parameters(model[[method]]), c(python_only, taken))
  wanted[!renamed[wanted] %in% taken]
}
formals_of <- function(name) names(formals(.lincure[[name]]))
takers <- c(
  fit = "lincure", contrast = "contrast.lincure", score = "score.lincure", print_summary = "summary.lincure",
  compute_residuals = "residuals.lincure", joint_variance_matrix = "vcov.lincure", confidence_bands = "cumulative_coefficients",
  cumulative_standard_errors = "cumulative_coefficients", smoothed_standard_errors = "smoothed_coefficients", wald_tests = "anova.lincure"
)
for (method in setdiff(Filter(function(name) is.function(model[[name]]), setdiff(public, "competing_")), c("save", "get_params", "set_params"))) {
  taken <- if (startsWith(method, "plot")) c(formals_of("plot.lincure"), .lincure$chart_arguments)
    else if (startsWith(method, "predict")) formals_of("predict.lincure")
    else formals_of(if (method %in% names(takers)) takers[[method]] else method)
  # These read the fitted rows.
  if (method %in% c("fit", "compute_residuals", "cumulative_residuals")) taken <- c(taken, "df", "max_time")
  if (length(lacking(method, taken))) stop("R lacks the argument ", toString(lacking(method, taken)), " of ", method)
}

report <- function(module) reticulate::import(paste0("lincure._report.", module), convert = FALSE)
stopifnot(
  "every chart" = setequal(keys(report("charts")$CHARTS), .lincure$chart_types) && setequal(c(names(same_plots), "cumulative_incidence"), .lincure$chart_types),
  "every kind of layer" = keys(report("chart")$ROLES) %in% names(.lincure$layer_styles),
  "every score" = vapply(c("log_likelihood", "concordance_index", "cure_auc"), function(method) {
    near(score(fit, few[1:200, ], method), values(model$score(df$head(200L), method)), 1e-6)
  }, NA)
)
