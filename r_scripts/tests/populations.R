# Means, contrasts, subgroups and draws, against Python's own formulas. R sends a factor or an interaction as columns.

few <- transform(d[1:400, c("years", "status", "rx", "node4", "sex", "age", "obstruct")], standard = ifelse(age > 60, 2, 0.5))
fit <- lincure(Surv(years, status) ~ rx + const(node4), ~ rx + node4 + age, few, tail = "zero", time_unit = "years")
model <- in_python(few, "years", "status", latency = "rx + const(node4)", incidence = "rx + node4 + age", time_unit = "years",
                   options = list(tail = "zero"))
df <- to_pandas(few)
without <- function(table, ...) numbers(table$drop(columns = list(...)))
by_both <- average(fit, "survival", c(1, 5), by = c(rx, node4), weights = standard)
theirs <- model$average(df, "survival", c(1, 5), by = list("rx", "node4"), weights_col = "standard")
alphabetical <- function(table) table[order(as.character(table$rx)), -(1:2)]
stopifnot(
  "a mean is that of the predictions" = near(average(fit, "restricted_mean", 5)$estimate, mean(predict(fit, times = 5, type = "restricted_mean"))),
  "by several columns, with standard weights" = near(alphabetical(by_both), without(theirs, "rx", "node4"), 1e-6),
  "which keep their types" = identical(levels(by_both$rx), levels(few$rx)) && identical(by_both$node4[1:4], c(0, 0, 1, 1)),
  "in any spelling" = vapply(list(c("rx", "node4"), ~ rx + node4, quote(list(rx, node4))), function(by) {
    identical(eval(bquote(average(fit, "survival", c(1, 5), by = .(by), weights = "standard"))), by_both)
  }, NA),
  "by an expression" = near(average(fit, by = list(old = age > 60))[c("old", "estimate")], cbind(0:1, tapply(fitted(fit), few$age > 60, mean))),
  "by quarters" = nlevels(average(fit, by = age)$age) == 4,
  "at a level" = near(average(fit, at = list(rx = "Lev", age = 50), conditional_after = 1, level = 0.9),
                      numbers(model$average(df, "cure_probability", NULL, 1, at = list(rx = "Lev", age = 50), alpha = 0.1)), 1e-6),
  "a discounted ratio" = near(contrast(fit, rx, "Lev", "Obs", "restricted_mean", 5, scale = "ratio", discount = 0.035, weights = standard),
                              numbers(model$contrast(df, "rx", "Lev", "Obs", "restricted_mean", 5, scale = "ratio", discount = 0.035,
                                                     weights_col = "standard")), 1e-6),
  "an odds ratio" = with(contrast(fit, rx, "Lev", "Obs", scale = "odds_ratio"), near(log(estimate), qlogis(mean_a) - qlogis(mean_b))),
  "a discount for subjects" = near(predict(fit, few[1:3, ], 5, type = "restricted_mean", discount = 0.05),
                                   numbers(model$predict_restricted_mean(df$head(3L), 5, discount = 0.05)), 1e-6),
  "cure by several columns" = near(alphabetical(cured_fraction(fit, by = c(rx, node4))), numbers(model$cured_fraction(by = list("rx", "node4"))), 1e-6),
  "by one outside the model" = near(cured_fraction(fit, by = obstruct)$estimate, 1 - tapply(posterior_susceptible(fit), few$obstruct, mean), 1e-6),
  "of other rows" = near(cured_fraction(fit, few[1:200, ], obstruct, standard),
                         numbers(model$cured_fraction(df$head(200L), "obstruct", weights_col = "standard")), 1e-6),
  "with standard weights" = near(cured_fraction(fit, weights = standard)$estimate, weighted.mean(fitted(fit), few$standard)),
  "the summary in LaTeX" = grepl("\\begin{tabular}", summary(fit, style = "latex")$text, fixed = TRUE)
)

stopifnot(
  "a column that the model does not read" = says(average(fit, by = obstruct), "does not read obstruct"),
  "cannot be set either" = says(average(fit, at = list(obstruct = 1)), "obstruct.* is not a covariate"),
  "at without names" = says(average(fit, at = "Obs"), "at must name each variable"),
  "a discount of no area" = says(predict(fit, type = "survival", discount = 0.03), "discount is for areas"),
  "or without a unit" = says(average(update(fit, time_unit = NULL), "restricted_mean", 5, discount = 0.03), "time_unit"),
  "ratio for scale" = says(contrast(fit, rx, "Lev", "Obs", ratio = TRUE), 'scale = "ratio"'),
  "a ratio of rates without a table" = says(predict(fit, type = "survival", ratio = 2), "ratio changes all-cause"),
  "odds of no probability" = says(contrast(fit, rx, "Lev", "Obs", "restricted_mean", 5, scale = "odds_ratio"), 'scale = "odds_ratio"'),
  "a level without an interval" = says(predict(fit, level = 0.9), "level is for intervals"),
  "a missing weight" = says(average(fit, weights = replace(standard, 2, NA)), "weights is missing"),
  "a misspelt option" = says(average(fit, discont = 0.03), "Did you mean `discount`")
)

set.seed(1)
draws <- draw_survival(fit, c(1, 3, 5), 4000, variable = rx)
limits <- average(fit, "survival", c(1, 3, 5), at = list(rx = "Lev"))
seeded <- function(seed) {
  set.seed(seed)
  draw_survival(fit, 1:2, 3)
}
stopifnot(
  "draws by time and arm" = identical(dimnames(draws), list(draw = NULL, time = c("1", "3", "5"), rx = levels(few$rx))),
  "have the limits of the mean" = near(t(apply(draws[, , "Lev"], 2, quantile, c(0.025, 0.975))), limits[c("lower", "upper")], 0.01),
  "and follow set.seed" = identical(seeded(1), seeded(1)) && !identical(seeded(1), seeded(2)) && is.matrix(seeded(1))
)

# Within a sex, rx:sex repeats rx. Among the treated, the factor lacks its reference level.
crossed <- lincure(Surv(years, status) ~ node4 + const(rx * sex), ~ rx * sex + node4, few, tail = "zero")
apart <- function(formula, cureform, rows, ...) contrast(lincure(formula, cureform, few[rows, ], tail = "zero"), ...)[c("estimate", "lower", "upper")]
by_sex <- subgroups(crossed, rx, "Lev+5FU", "Obs", "survival", 3, by = sex, scale = "ratio")
by_arm <- subgroups(crossed, node4, 1, 0, by = list(treated = rx != "Obs"))
treated_men <- few$rx != "Obs" & few$sex == 1
numbers_of <- function(table, row) table[row, c("estimate", "lower", "upper")]
forest <- written_by(plot(crossed, type = "subgroups", variable = rx, a = "Lev+5FU", b = "Obs", by = sex, labels = c(`sex = 1` = "Men")))
stopifnot(
  "a subgroup is fitted apart" = near(numbers_of(by_sex, 2), apart(Surv(years, status) ~ node4 + const(rx), ~ rx + node4, few$sex == 1,
                                                                   rx, "Lev+5FU", "Obs", "survival", 3, scale = "ratio"), 1e-6),
  "with its counts" = near(by_sex[c("n", "events")], cbind(table(few$sex), tapply(few$status, few$sex, sum))),
  "without a level" = near(numbers_of(by_arm, 2), apart(Surv(years, status) ~ node4 + const(rx * sex), ~ rx * sex + node4, few$rx != "Obs", node4, 1, 0), 1e-6),
  "under R's labels" = identical(by_arm$level, c("FALSE", "TRUE")) && all(by_arm$variable == "treated"),
  "an arm that a subgroup lacks" = says(subgroups(fit, rx, "Lev", "Obs", by = treated_men), "say nothing of rx = Obs"),
  "by what is compared" = says(subgroups(fit, rx, "Lev", "Obs", by = c(sex, rx)), "by must not hold rx"),
  "the forest plot" = c("Men", "events / n", paste(by_sex$events[2], "/", by_sex$n[2])) %in% forest
)

# Late entrants count by their own covariates and their place in the life table. Rows with gaps are left out.
deaths <- transform(subset(colon, etype == 2)[1:400, ], years = time / 365.25, gender = c("female", "male")[sex + 1], began = 1985.5)
deaths <- transform(deaths, entry = ifelse(id %% 2 == 0, pmin(1, years / 2), 0), size = 1 + id %% 3)
deaths <- deaths[c("years", "status", "entry", "rx", "node4", "age", "gender", "began", "size", "differ")]
rates <- expand.grid(age = 0:109, sex = c("male", "female"), stringsAsFactors = FALSE)
rates$rate <- 365.25 * c(unclass(survexp.us)[, , "1990"])
late <- suppressMessages(lincure(Surv(entry, years, status) ~ node4, ~ rx + node4 + age + differ, deaths, weights = size, ratetable = rates,
                                 rmap = list(sex = gender), time_unit = "years", tail = "constant"))
whole <- na.omit(deaths)
df <- to_pandas(whole)
table_of <- function(rates, ...) {
  reticulate::import("lincure", convert = FALSE)$LifeTable(to_pandas(rates), year_col = NULL, by = list("sex"), rate_col = "rate")$matched(
    by = list(sex = "gender"), time_unit = "years", ...)
}
model <- in_python(whole, "years", "status", entry_col = "entry", weights_col = "size", latency = "node4", incidence = "rx + node4 + age + differ",
                   background = table_of(rates), options = list(tail = "constant"))
higher <- transform(rates, rate = 2 * rate)
life <- function(...) average(late, "expectation", part = "all_causes", discount = 0.035, ...)
stopifnot(
  "a contrast" = near(contrast(late, node4, 1, 0), numbers(model$contrast(df, "node4", 1, 0, "cure_probability")), 1e-6),
  "the cured fraction" = near(cured_fraction(late, by = node4), numbers(model$cured_fraction(by = "node4")), 1e-6) &&
    near(cured_fraction(late, whole[1:200, ]), numbers(model$cured_fraction(df$head(200L))), 1e-6),
  "the plots" = near(na.omit(plot_data(late, "predictions", by = node4)$y), na.omit(numbers(model$plot_data("predictions", df, "node4")$y)), 1e-6),
  "by a column of the table" = near(life(by = gender)[-1], without(model$average(df, "all_cause_expectation", by = "gender", discount = 0.035), "gender"), 1e-6),
  "another table" = near(life(ratetable = higher), numbers(model$average(df, "all_cause_expectation", discount = 0.035, background = table_of(higher))), 1e-6),
  "with other labels" = near(life(ratetable = transform(higher, sex = toupper(substr(sex, 1, 1)))), life(ratetable = higher)),
  "another ratio" = near(life(ratio = 2), life(ratetable = higher), 1e-7),
  "another place in the table" = near(life(rmap = list(sex = "male")), life(at = list(gender = "male")), 1e-7),
  "which moves with a covariate" = near(life(rmap = list(age = age + 0), at = list(age = 50)), life(at = list(age = 50))),
  "for subjects" = near(predict(late, whole[1:3, ], 10, type = "survival", part = "expected", ratetable = survexp.us, rmap = list(year = as.Date("1990-01-01"))),
                        with(whole[1:3, ], survexp(rep(3652.5, 3) ~ 1, rmap = list(age = age * 365.25, sex = gender, year = as.Date("1990-01-01")),
                                                   method = "individual.s")), 1e-4),
  "and draws" = near(draw_survival(late, 1:2, 5, part = "all_causes", ratio = 2, random_state = 1),
                     numbers(model$draw_survival(df, 1:2, 5L, part = "all_causes", background = table_of(higher), random_state = 1L)), 1e-6),
  "after saveRDS" = near(average(unserialize(serialize(late, NULL)), "life_lost", ratio = 2), average(late, "life_lost", ratio = 2))
)

# Start-stop rows in clusters: a mean is over subjects.
split <- survSplit(Surv(years, status) ~ ., transform(few, patient = seq_along(age), clinic = seq_along(age) %% 40), cut = c(1, 2))
by_rows <- lincure(Surv(tstart, years, status) ~ rx + const(node4), ~ rx + node4 + age, split, id = patient, cluster = clinic, tail = "zero")
by_subjects <- update(fit, cluster = seq_along(age) %% 40)
stopifnot(
  "a mean" = near(average(by_rows, "survival", 3, by = rx, weights = standard)[-1], average(by_subjects, "survival", 3, by = rx, weights = standard)[-1], 1e-6),
  "the cured fraction" = near(cured_fraction(by_rows, by = c(sex, node4), weights = standard), cured_fraction(by_subjects, by = c(sex, node4), weights = standard), 1e-6),
  "subgroups" = near(subgroups(by_rows, node4, 1, 0, by = sex)[-(1:2)], subgroups(by_subjects, node4, 1, 0, by = sex)[-(1:2)], 1e-6)
)

# Those who leave before min_time are among R's rows, and not among the fitted subjects.
for (whole in list(by_subjects, by_rows)) {
  landmark <- update(whole, min_time = 1.5)
  lasting <- few[few$years >= 1.5, ]
  stopifnot("groups keep their members" = near(cured_fraction(landmark, by = rx)$estimate, tapply(predict(landmark, lasting), lasting$rx, mean), 1e-6))
}
