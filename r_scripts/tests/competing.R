# A competing event, against survfit's Aalen-Johansen and Python's own formulas.

states <- c("censored", "progression", "death")
m <- transform(mgus2[1:600, ], years = ifelse(pstat == 1, ptime, futime) / 12, outcome = factor(ifelse(pstat == 1, 1, 2 * death), 0:2, states))
m <- m[c("id", "years", "outcome", "sex", "age", "hgb")]
plain <- lincure(Surv(years, outcome) ~ 1, ~1, m, cause = "progression", tail = "zero")
times <- c(2, 5, 10, 20)
johansen <- summary(survfit(Surv(years, outcome) ~ 1, m), times)
means <- list(average(plain, "survival", times, part = "all_causes"), average(plain, "cumulative_incidence", times), average(plain, "competing_incidence", times))
stopifnot(
  "Aalen-Johansen" = near(sapply(means, `[[`, "estimate"), johansen$pstate, 0.006),
  "and its errors" = near(sapply(means, `[[`, "se") / johansen$std.err, rep(1, 12), 0.1),
  "the cure model censors the other event" = near(coef(plain), coef(lincure(Surv(years, outcome == "progression") ~ 1, ~1, m, tail = "zero"))),
  "the coding is printed" = "Event: progression; competing: death; censoring: censored" %in% capture.output(print(plain))
)

fit <- lincure(Surv(years, outcome) ~ sex, ~sex, m, cause = "progression", competing = ~ sex + const(age), tail = "zero")
df <- to_pandas(m[-6])
model <- in_python(m[-6], "years", "outcome", event_value = "progression", competing_value = "death", latency = "sex", incidence = "sex",
                   competing = "sex + const(age)", options = list(tail = "zero"))
without <- function(table, ...) numbers(table$drop(columns = list(...)))
parts <- c("cumulative_incidence", "competing_incidence")
m$old <- m$age > 72
coordinates <- c("x", "y", "lower", "upper")
stopifnot(
  "for subjects" = near(predict(fit, m[1:3, ], times, type = "competing_incidence", conditional_after = 1),
                        numbers(model$predict_cumulative_incidence(df$head(3L), times, "competing", 1)), 1e-6),
  "with intervals" = near(predict(fit, m[1:3, ], 5, TRUE, "cumulative_incidence")[-1], without(model$predict_interval(df$head(3L), "cumulative_incidence", 5), "subject"), 1e-6),
  "a contrast in the competing formula alone" = near(contrast(fit, age, 80, 60, "cumulative_incidence", 10, scale = "odds_ratio"),
                                                     numbers(model$contrast(df, "age", 80, 60, "cumulative_incidence", 10, scale = "odds_ratio")), 1e-6),
  "time free of both" = near(average(fit, "restricted_mean", 10, part = "all_causes", by = sex)[-1],
                             without(model$average(df, "all_cause_restricted_mean", 10, by = "sex"), "sex"), 1e-6),
  "subgroups" = near(subgroups(fit, age, 80, 60, "competing_incidence", 5, by = sex)[-(1:2)],
                     without(model$subgroups(df, "age", 80, 60, "competing_incidence", 5, by = "sex"), "variable", "level"), 1e-6),
  "draws of both together" = near(draw_survival(fit, times, 5, variable = sex, part = parts, random_state = 1),
                                  numbers(model$draw_survival(df, times, 5L, column = "sex", part = parts, random_state = 1L)), 1e-6),
  "the plot" = isTRUE(all.equal(c(as.matrix(plot_data(fit, "cumulative_incidence", by = sex)[coordinates])),
                                numbers(model$plot_data("cumulative_incidence", df, "sex")$filter(as.list(coordinates))), tolerance = 1e-6)),
  "is drawn" = c("sex = M", "Aalen-Johansen") %in% trimws(written_by(plot(fit, type = "cumulative_incidence", by = sex))),
  "the cure model needs none of its columns" = near(predict(fit, m[1:3, "sex", drop = FALSE], 5, type = "survival"), predict(fit, m[1:3, ], 5, type = "survival")),
  "new rows are read by their labels" = near(score(fit, transform(m, outcome = factor(outcome, rev(states)))), score(fit)),
  "the summary" = grepl("competing", summary(fit)$text) && !grepl("competing_value", summary(fit)$text)
)

own <- competing(unserialize(serialize(fit, NULL)))
aalen <- lincure(Surv(years, outcome == "death") ~ sex + const(age), data = m, cure = FALSE)
stopifnot(
  "the competing hazard is Aalen's model" = near(own$cum, aalen$cum) && near(own$gamma, aalen$gamma) && near(own$robvar.gamma, aalen$robvar.gamma),
  "with its own residuals and predictions" = near(residuals(own), residuals(aalen)) && near(predict(own, m[1:3, ], 5, type = "survival"), predict(aalen, m[1:3, ], 5, type = "survival")),
  "which can be fitted again" = near(update(own, . ~ . - sex)$gamma, update(aalen, . ~ . - sex)$gamma),
  "and saved" = near(constant_effects(unserialize(serialize(own, NULL))), constant_effects(aalen)),
  "its terms are the latency's by default" = identical(colnames(competing(update(fit, competing = NULL))$cum), c("time", "(Intercept)", "sexM")),
  "a missing value drops the row from both" = nobs(competing(suppressMessages(update(fit, competing = ~ . + hgb)))) == sum(!is.na(m$hgb))
)

answer <- function(fit) average(fit, "cumulative_incidence", 10, by = sex)[-1]
m$ready <- Surv(m$years, m$outcome)
m$detail <- factor(ifelse(m$outcome == "death" & m$old, "old age", as.character(m$outcome)), c(states, "old age", "unused"))
m$size <- 1 + m$id %% 2
rows <- survSplit(Surv(years, outcome) ~ id + sex + age, m, cut = c(2, 6))
late <- transform(m[1:5], entry = ifelse(id %% 2 == 0, years / 2, 0))
stopifnot(
  "a Surv that was made beforehand" = near(answer(update(fit, ready ~ .)), answer(fit)),
  "several competing levels" = near(answer(update(fit, Surv(years, detail) ~ .)), answer(fit)),
  "start-stop rows" = near(answer(update(fit, Surv(tstart, years, outcome) ~ ., data = rows, id = id)), answer(fit), 1e-6),
  "weights" = near(answer(update(fit, weights = size)), answer(update(fit, data = m[rep(seq_along(m$size), m$size), -1])), 1e-6),
  "late entry, in clusters" = near(
    contrast(update(fit, Surv(entry, years, outcome) ~ ., data = late, cluster = id %/% 3), sex, "M", "F"),
    numbers(in_python(transform(late, family = id %/% 3), "years", "outcome", entry_col = "entry", cluster_col = "family", event_value = "progression",
                      competing_value = "death", latency = "sex", incidence = "sex", competing = "sex + const(age)", options = list(tail = "zero"))$
              contrast(to_pandas(transform(late, family = id %/% 3)), "sex", "M", "F", "cure_probability")), 1e-6),
  "a factor of two levels" = near(coef(update(plain, Surv(years, factor(outcome == "progression")) ~ ., cause = TRUE)), coef(plain))
)

stopifnot(
  "no cause" = says(update(plain, cause = NULL), 'first level, "censored", is censoring.*`cause`, one of "progression", "death"'),
  "censoring as the cause" = says(update(plain, cause = "censored"), "Name the event that can be cured"),
  "censoring out of its place" = says(update(plain, Surv(years, factor(outcome, rev(states))) ~ .), '"censored" would be an event'),
  "codes that are no factor" = says(update(plain, Surv(years, as.integer(outcome) - 1) ~ ., cause = NULL), "make it a factor"),
  "a cause of such codes" = says(update(plain, Surv(years, outcome == "death") ~ .), "`cause` names a level of a factor"),
  "a formula without its event" = says(update(fit, subset = outcome != "death"), "these rows have none"),
  "a level for the formula" = says(update(plain, competing = "death"), "competing must be a formula"),
  "a new level" = says(score(fit, transform(m, outcome = "moved")), "outcome is moved.*fitted levels"),
  "background mortality beside it" = says(update(plain, bhazard = 0.01), "cannot go beside the competing event")
)

# With a rate table, the incidences are the crude probabilities of death.
deaths <- subset(colon, etype == 2)[1:400, ]
relative <- lincure(Surv(time, status) ~ 1, ~node4, deaths, ratetable = survexp.us, time_unit = "days", tail = "robust",
                    rmap = list(age = age * 365.25, sex = 2 - sex, year = as.Date("1985-07-01")))
crude <- function(type, ...) predict(relative, deaths[1:3, ], 3650, type = type, ...)
stopifnot(
  "they add up" = near(crude(parts[1]) + crude(parts[2]) + crude("survival", part = "all_causes"), rep(1, 3), 1e-6),
  "another table moves both" = crude(parts[1], ratio = 2) < crude(parts[1]) & crude(parts[2], ratio = 2) > crude(parts[2]),
  "their plot" = "other causes" %in% trimws(written_by(plot(relative, type = "cumulative_incidence")))
)
