# Tail rules, Firth's penalty, the cured fraction, predictions and contrasts.

all_six <- function(...) lincure(Surv(years, status) ~ rx + node4 + sex + age, ~ rx + node4 + sex + age, d, ...)
short <- lincure(Surv(years, status) ~ rx + node4, ~ rx + node4, d, max_time = 4, tail = "constant")
later <- matrix(cumulative_coefficients(short, times = c(9, 10))$estimate, 2)
tails <- compare_tails(short)
zero <- update(short, tail = "zero")
robust <- update(short, tail = "robust")
three_years <- update(robust, max_time = 3)
stopifnot(
  "Firth" = near(coef(all_six(penalty = "firth")), c(0.338218, -0.037669, -0.726408, 1.176221, -0.051324, -0.004366), 5e-7),
  "the constant tail" = near(coef(short), c(-0.029584, -0.189977, -0.801118, 1.244606), 5e-7),
  "its last slope" = near(diff(later), c(0.689757, 0.199956, 0.140736, -0.195456), 5e-7),
  "compare_tails has R's names" = identical(rownames(tails), c(names(coef(short)), "cured fraction")),
  "and each rule's fit" = near(tails[c("zero", "constant")], c(coef(zero), mean(predict(zero)), coef(short), mean(predict(short))), 1e-7),
  "and the wider bounds" = near(tails$lower[1:4], pmin(confint(zero)[, 1], confint(robust)[, 1]), 1e-7),
  "the robust tail" = near(c(coef(three_years), cured_fraction(three_years)$estimate), c(-0.012962, -0.093688, -0.737672, 0.968746, 0.505670), 5e-6),
  "is the last rule" = near(tails$robust, c(coef(robust), mean(predict(robust))), 1e-7),
  "and the default on short follow-up" = suppressWarnings(update(three_years, tail = NULL))$tail == "robust",
  "a plot's curves in the window" = near(tail(subset(plot_data(short, terms = "node4"), role == "estimate")[c("x", "y")], 1),
                                         tail(short$cum[, c("time", "node4")], 1)),
  "a warning from a prediction" = says(predict(update(short, tail = "free"), d[1, ], type = "survival", times = 9), 'past the end.*tail = "robust"')
)

# R's columns against Python's own formulas, for a factor in an interaction and a number in two terms.
fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx * sex + age + I(age^2), d, weights = 1 + obstruct, tail = "constant", max_time = 4)
frame <- transform(d, w = 1 + obstruct)[c("years", "status", "rx", "node4", "sex", "age", "w")]
model <- in_python(frame, "years", "status", latency = "rx + node4", incidence = "rx * sex + age + I(age**2)", weights_col = "w",
                   max_time = 4, options = list(tail = "constant"))
three <- to_pandas(frame[1:3, ])
agree <- function(ours, theirs) near(ours, numbers(theirs), 1e-6)
ours <- function(...) predict(fit, d[1:3, ], ...)
for (part in c("population", "susceptible")) for (after in list(NULL, 1, c(0.5, 1, 2))) {
  both <- function(type, method, ...) {
    agree(ours(type = type, part = part, conditional_after = after, ...), model[[method]](three, part = part, conditional_after = after, ...))
  }
  stopifnot(
    both("survival", "predict_survival_function", times = c(1, 6)), both("survival", "predict_survival_function", monotone = FALSE),
    both("cumulative_hazard", "predict_cumulative_hazard", times = c(1, 6)), both("median", "predict_median"),
    both("percentile", "predict_percentile", p = 0.8), both("restricted_mean", "predict_restricted_mean"),
    both("expectation", "predict_expectation")
  )
}
survival <- ours(type = "survival", times = 2, interval = TRUE)
hazard <- ours(type = "cumulative_hazard", times = 2, interval = TRUE)
stopifnot(
  "cure after surviving" = near(ours(conditional_after = 2), ours() / survival$estimate),
  "a cumulative hazard's interval" = near(exp(-hazard[c("estimate", "upper", "lower")]), survival[c("estimate", "lower", "upper")]),
  "a conditional interval" = agree(ours(interval = TRUE, conditional_after = 1)[-1],
                                   model$predict_interval(three, "cure_probability", conditional_after = 1)$drop(columns = "subject")),
  "none for the raw curve" = says(ours(type = "survival", interval = TRUE, monotone = FALSE), "no intervals with monotone = FALSE"),
  "advice in R's words" = says(ours(type = "expectation", interval = TRUE), 'type = "expectation" with part = "susceptible"'),
  "a stray p" = says(ours(type = "median", p = 0.2), "p is for")
)
for (type in c("survival", "restricted_mean", "median", "expectation")) {
  times <- if (type %in% c("survival", "restricted_mean")) c(1, 6)
  quantity <- paste0("susceptible_", type)
  stopifnot(
    agree(ours(type = type, part = "susceptible", times = times, interval = TRUE)[-1],
          model$predict_interval(three, quantity, times)$drop(columns = "subject")),
    agree(contrast(fit, rx, "Lev+5FU", "Obs", type, times, part = "susceptible"),
          model$contrast(to_pandas(frame), "rx", "Lev+5FU", "Obs", quantity, times))
  )
}
at_age <- function(value) weighted.mean(predict(fit, transform(d, age = value)), frame$w)
name <- "age"
stopifnot(
  "a contrast by hand" = near(contrast(fit, name, 70, 50)$estimate, at_age(70) - at_age(50)),
  "over new rows" = agree(contrast(fit, "age", 70, 50, newdata = d[1:99, ]), model$contrast(to_pandas(frame[1:99, ]), "age", 70, 50, "cure_probability")),
  "a median that is not reached" = says(contrast(zero, rx, "Lev+5FU", "Obs", "median"), "with rx = Lev\\+5FU"),
  "an unknown level" = says(contrast(fit, rx, "Placebo", "Obs"), "no level Placebo.*Obs, Lev, Lev\\+5FU"),
  "an unknown covariate" = says(contrast(fit, nodes, 1, 2), "nodes is not a covariate")
)

by_arm <- cured_fraction(fit, by = rx)
stopifnot(
  "the cured fraction" = agree(cured_fraction(fit), model$cured_fraction()),
  "by a factor, in its order" = identical(rownames(by_arm), levels(d$rx)) && agree(by_arm[c(2, 3, 1), ], model$cured_fraction(by = "rx")),
  "by a column outside the model" = near(cured_fraction(short, by = "adhere")$estimate, 1 - tapply(posterior_susceptible(short), d$adhere, mean), 1e-6),
  "by quarters" = all(startsWith(rownames(cured_fraction(fit, by = age)), "age ")),
  "of new rows" = agree(cured_fraction(fit, d[1:99, ], by = sex), model$cured_fraction(to_pandas(frame[1:99, ]), "sex")),
  "none without cure" = says(cured_fraction(update(short, cure = FALSE)), "cure = FALSE.*cure = TRUE")
)

by_node <- lincure(Surv(years, status) ~ node4, ~node4, d)
model <- in_python(frame, "years", "status", latency = "node4", incidence = "node4")
table <- cumulative_coefficients(by_node, 1:2)
stopifnot(
  "latency tests" = identical(rownames(latency_tests(by_node)), c("(Intercept)", "node4")) && agree(latency_tests(by_node), model$latency_tests()),
  "pointwise bounds" = near(table$upper, table$estimate + qnorm(0.975) * table$se),
  "bands" = agree(cumulative_coefficients(by_node, 1:2, TRUE)[c("lower", "upper")], model$confidence_bands(1:2, TRUE)),
  "residual tests" = agree(cumulative_residuals(by_node, age), model$cumulative_residuals(to_pandas(frame), "age")$tests)
)

tails$free <- NaN
stopifnot("plots" = c("follow-up", "cured fraction", "no root") %in% written_by({
  plot(short)
  plot(short, "node4", ylim = c(-1, 1), xlab = "follow-up")
  plot(tails)
}))
