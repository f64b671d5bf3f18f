# Deaths from any cause: bhazard, and survival's and relsurv's rate tables.

deaths <- transform(subset(colon, etype == 2)[1:400, ], years = time / 365.25, gender = c("F", "M")[sex + 1], age = age + 0.3,
                    entered = as.Date("1984-06-01") + 3 * id)
fit <- lincure(Surv(time, status) ~ 1, ~node4, deaths, ratetable = survexp.us, rmap = list(age = age * 365.25, sex = gender, year = entered),
               time_unit = "days")
expected_by_r <- function(data, times, ...) {
  sapply(times, function(time) eval(bquote(survexp(at ~ 1, cbind(data, at = time), method = "individual.s", ..(list(...))), splice = TRUE)))
}
us <- function(data, times) expected_by_r(data, times, ratetable = quote(survexp.us), rmap = quote(list(age = age * 365.25, sex = gender, year = entered)))
some <- deaths[1:20, ]
curve <- function(fit, part, times = c(1, 5, 20) * 365.25, data = some) t(predict(fit, data, times, type = "survival", part = part))
# Each subject's rate at exit, by R's own table.
deaths$rate <- with(deaths, -log(survexp(I(time + 0.01) ~ 1, rmap = list(age = age * 365.25, sex = gender, year = entered), method = "individual.s") /
                                 survexp(time ~ 1, rmap = list(age = age * 365.25, sex = gender, year = entered), method = "individual.s")) / 0.01)
by_column <- lincure(Surv(time, status) ~ 1, ~node4, deaths, bhazard = rate)
in_years <- update(fit, Surv(years, status) ~ ., time_unit = "years")
life <- function(part) predict(in_years, some, type = "expectation", part = part)
model <- in_python(deaths[c("time", "status", "node4", "rate")], "time", "status", latency = "1", incidence = "node4", background = "rate")
stopifnot(
  "expected survival is survexp's" = near(curve(fit, "expected"), us(some, c(1, 5, 20) * 365.25), 1e-4),
  "all causes are the product" = near(curve(fit, "all_causes"), curve(fit, "expected") * curve(fit, "population")),
  "bhazard is Python's column" = near(coef(by_column), numbers(model$params_)) && by_column$tail == "robust" && by_column$method == "piecewise",
  "the table gives survexp's rates" = near(coef(fit), coef(by_column), 1e-4),
  "a censored row needs no rate" = near(coef(update(by_column, bhazard = ifelse(status == 1, rate, NA))), coef(by_column)),
  "any unit of time" = near(coef(in_years), coef(fit), 1e-7) && near(curve(in_years, "expected", c(1, 5, 20)), curve(fit, "expected")),
  "which a difftime has" = near(coef(update(fit, Surv(as.difftime(time / 7, units = "weeks"), status) ~ ., time_unit = NULL)), coef(fit), 1e-7),
  "and time_unit gives" = near(curve(in_years, "expected", as.difftime(365.25, units = "days")), curve(in_years, "expected", 1)),
  "life lost" = near(predict(in_years, some, type = "life_lost"), life("expected") - life("all_causes"), 1e-6),
  "with its interval" = near(predict(in_years, some, type = "life_lost", interval = TRUE)$estimate, life("expected") - life("all_causes"), 1e-6),
  "a higher ratio" = near(curve(update(fit, ratio = 1.5), "expected"), curve(fit, "expected")^1.5),
  "the summary" = grepl("other causes", summary(fit)$text) && !grepl("(table", summary(fit)$text, fixed = TRUE) && is.na(glance(fit)$follow_up_sufficient),
  "a dot leaves out the rate" = near(coef(lincure(Surv(time, status) ~ 1, ~., deaths[c("time", "status", "node4", "rate")], bhazard = rate)), coef(by_column))
)

# A contrast of age moves the subjects in the table too.
by_age <- update(in_years, cureform = ~age, data = deaths[1:200, ])
mean_at <- function(value) mean(predict(by_age, transform(deaths[1:200, ], age = value), 10, type = "survival", part = "all_causes"))
written <- written_by({
  plot(fit, type = "kaplan_meier", by = node4)
  plot(fit, type = "kaplan_meier", part = "all_causes", at_risk = TRUE)
  plot(in_years, type = "predictions", by = node4, part = "all_causes", max_time = 40)
})
restored <- unserialize(serialize(in_years, NULL))
stopifnot(
  "a contrast" = near(contrast(by_age, age, 70, 50, "survival", 10, part = "all_causes")$estimate, mean_at(70) - mean_at(50)),
  "residuals and scores" = near(sum(residuals(update(fit, tail = "constant"))), 0, 1e-6) && near(score(fit, deaths[400:1, ]), score(fit)),
  "plots" = any(grepl("relative survival", written)) && any(grepl("general population", written)),
  "a saved fit has its table" = near(curve(restored, "all_causes", 30), curve(in_years, "all_causes", 30))
)

mapped <- function(...) eval(bquote(update(fit, rmap = .(as.call(modifyList(as.list(fit$call$rmap), as.list(substitute(list(...)))[-1]))))))
stopifnot(
  "sex as 1 and 2" = near(coef(mapped(sex = 2 - sex)), coef(fit)),
  "one value for all" = near(curve(mapped(sex = "male"), "expected"), curve(fit, "expected", data = transform(some, gender = "M"))),
  "sex as 0 and 1" = says(mapped(sex = sex), 'sex is 0 in .*row 5.*"male" \\(or 1\\)'),
  "ages in years" = says(mapped(age = age), "takes ages in days. Write age \\* 365.25"),
  "a count of days" = says(mapped(year = as.numeric(entered)), "Make it a Date"),
  "a dimension that is left out" = says(mapped(year = NULL), "needs each subject's year"),
  "or misspelt" = says(mapped(yeer = entered), "rmap has `yeer`"),
  "no unit" = says(update(in_years, time_unit = NULL), "needs the unit of years"),
  "but for days" = says(update(fit, time_unit = NULL), "taken to be in days"),
  "rates in another unit" = says(update(by_column, bhazard = 365.25 * rate), "'365.25 \\* rate'.*another unit"),
  "both" = says(update(fit, bhazard = rate), "not both"),
  "a column is no table" = says(predict(by_column, type = "survival", part = "expected"), "Fit with a ratetable"),
  "but a prediction may bring one" = near(
    t(predict(update(by_column, time_unit = "days"), some, 3650, type = "survival", part = "expected", ratetable = survexp.us,
              rmap = list(age = age * 365.25, sex = gender, year = entered))), us(some, 3650), 1e-4),
  "if the unit is known" = says(predict(by_column, type = "life_lost", ratetable = survexp.us), "needs the unit of time"),
  "new rows need the table's columns" = says(curve(fit, "expected", data = some["node4"]), "own columns for age \\* 365.25, gender, entered"),
  "but not for relative survival" = near(curve(fit, "population", data = some["node4"]), curve(fit, "population"))
)

# A life table as a data frame, against the same numbers as one of relsurv's rate tables.
years <- 1980:2010
surviving <- function(sex) exp(-365.25 * unclass(survexp.us)[, sex, as.character(years)])
as_array <- function(men, women) update(in_years, ratetable = relsurv::transrate(men, women, range(years)))
long <- expand.grid(age = 0:109, year = years, sex = c("M", "F"))
long$p <- c(surviving("male"), surviving("female"))
with_frame <- function(table) {
  lincure(Surv(years, status) ~ 1, ~node4, deaths, ratetable = table, rmap = list(sex = gender, year = entered), time_unit = "years")
}
by_frame <- with_frame(long)
grouped <- subset(long, age %% 5 == 0)
by_array <- as_array(surviving("male"), surviving("female"))
expected <- function(fit) curve(fit, "expected", c(1, 5, 20))
closed <- function(sex) replace(surviving(sex), row(surviving(sex)) == 110, 0)
stopifnot(
  "a data frame" = near(expected(by_frame), expected(by_array), 1e-4) && near(coef(by_frame), coef(by_array), 1e-3),
  "of rates" = near(coef(with_frame(transform(long, Rate = -log(p), p = NULL))), coef(by_frame)),
  "or of deaths, in any order" = near(coef(with_frame(transform(long, qx = 1 - p, p = NULL)[nrow(long):1, ])), coef(by_frame)),
  "of groups of ages" = near(expected(with_frame(transform(grouped, nqx = 1 - p^5, p = NULL))),
                             expected(with_frame(transform(grouped, rate = -log(p), p = NULL)))),
  "which must say what a probability spans" = says(with_frame(grouped), "two readings.*nqx"),
  "whose ages are years" = says(update(in_years, ratetable = long), "ages are in years"),
  "whose labels have no numbers" = says(update(in_years, ratetable = long, rmap = list(sex = 2 - sex, year = entered)), 'has "M", "F". Recode'),
  "without its mortality" = says(with_frame(long[1:3]), "one of `rate`.*This one has age, year, sex"),
  "with a stray column" = says(with_frame(cbind(long, lx = 1)), "needs each subject's lx.*remove it"),
  "a table that closes with certain death" = near(coef(as_array(closed("male"), closed("female"))), coef(by_array))
)

# slopop changes year on 1 January, has uneven years, and counts dates from 1960. rmap finds `age` and `sex` by their names.
data(colrec, slopop, package = "relsurv", envir = environment())
sample <- seq(1, nrow(colrec), by = 15)
registry <- transform(colrec, diag = as.Date("1960-01-01") + as.vector(unclass(diag)))[sample, ]
slovene <- lincure(Surv(time, stat) ~ 1, ~age, tail = "robust", data = colrec, subset = sample, ratetable = slopop, rmap = list(year = diag), time_unit = "days")
times <- c(1, 5, 10) * 365.25
theirs <- expected_by_r(registry[1:20, ], times, ratetable = slopop, rmap = quote(list(age = age, sex = sex, year = diag)))
stopifnot(
  "slopop" = near(curve(slovene, "expected", times, registry[1:20, ]), theirs, 1e-4),
  "relsurv's dates" = near(curve(slovene, "expected", times, colrec[sample[1:20], ]), theirs, 1e-4)
)

# Python sees columns alone, so R must tell whether a formula reads the table's age.
stopifnot(
  "age that is left out" = says(update(slovene, cureform = ~1), "depends on 'age', which is in neither formula"),
  "and age that is not" = !any(grepl("neither formula", update(slovene, cureform = ~ I(age > 90 * 365.25))$notes))
)
