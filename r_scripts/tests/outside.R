# A fit keeps what it reads from outside its data, knows units, and names the row of a bad value.

on_cure <- function(cureform, data = d, ...) lincure(Surv(years, status) ~ 1, cureform, data, tail = "zero", ...)
answers <- function(fit) list(contrast(fit, age, 55, 45), residuals(fit), predict(fit, d[1:5, ]), model.matrix(fit, "incidence"), model.frame(fit))

# As in a loop over cut-offs: a number, a function that reads one, a list and an environment.
k <- 50
limits <- list(age = 50)
box <- list2env(limits)
above <- function(x, depth = 1) if (depth) above(x, depth - 1) else x > k
fits <- lapply(c(~ I(age > k), ~ above(age), ~ I(age > limits$age), ~ I(age > box$age)), on_cure)
reaching <- on_cure(~ I(age > get("k")))
before <- lapply(fits, answers)
k <- limits$age <- box$age <- 60
above <- function(x) x < 0
stopifnot(
  "the cut-off matters" = abs(before[[1]][[1]]$estimate - diff(plogis(-cumsum(coef(fits[[1]]))))) < 1e-9,
  "later changes do not reach a fit" = identical(lapply(fits, answers), before),
  "a term that reaches past the copies is refused" = says(contrast(reaching, age, 55, 45), "no longer gives the values that were fitted"),
  "but its residuals stand" = near(residuals(reaching), residuals(fits[[1]])),
  "update reads the new value, as R does" = near(coef(update(fits[[1]], cureform = ~., data = d)), coef(on_cure(~ I(age > 60))))
)
rm(k, limits, box, above)
stopifnot("nor does their removal" = identical(lapply(fits, answers), before))

plain <- on_cure(~ node4 + node4:age)
effect <- contrast(plain, node4, 1, 0)
for (cureform in c(~ d$node4 + d$node4:d$age, ~ d[["node4"]] + node4:age, ~ node4 + d[, "node4"]:d[, 5])) {
  fit <- on_cure(cureform)
  stopifnot(near(contrast(fit, node4, 1, 0), effect), near(predict(fit, transform(d, node4 = 1)), predict(plain, transform(d, node4 = 1))))
}
other <- data.frame(many = d$node4)
apart <- on_cure(~ other$many + other$many:age)
bare <- lincure(Surv(d$years, d$status) ~ 1, ~ d$node4 + d$node4:d$age)
old <- d$age > 60
stopifnot(
  "d$x keeps its name" = names(coef(on_cure(~ d$node4)))[2] == "d$node4",
  "and may be asked for by it" = near(contrast(on_cure(~ d$node4), d$node4, 1, 0), contrast(on_cure(~node4), "d$node4", 1, 0)),
  "a column of another frame" = near(contrast(apart, other$many, 1, 0), effect),
  "no data at all" = near(contrast(bare, d$node4, 1, 0), effect),
  "d$x follows subset" = near(coef(on_cure(~ d$node4, subset = 1:500)), coef(on_cure(~node4, d[1:500, ]))),
  "a whole frame in a term" = says(contrast(on_cure(~ with(d, node4) + age), age, 60, 50), "from the whole of d"),
  "an outside variable is the fitted subjects'" = near(predict(on_cure(~ old + sex), transform(d, sex = 1))[d$sex == 1], predict(on_cure(~ old + sex))[d$sex == 1]),
  "and nobody else's" = says(predict(on_cure(~old), d[929:1, ]), "needs its own columns for old"),
  "the workspace is not newdata" = local({ age <- 1:2; says(predict(on_cure(~age), data.frame(Age = 1:2)), "columns for age. Did you mean `Age`") }),
  "with()" = near(coef(with(d, lincure(Surv(years, status) ~ 1, ~age, weights = 1 + sex, subset = node4 == 0, tail = "zero"))),
                  coef(on_cure(~age, d[d$node4 == 0, ], weights = 1 + d$sex[d$node4 == 0]))),
  "no dot without data" = says(with(d, lincure(Surv(years, status) ~ .)), "there is no `data`"),
  "data that was forgotten" = says(lincure(Surv(years, status) ~ 1), "has no `data`")
)

assign("t", function(...) stop("the user's own"), globalenv())
stopifnot("nor do the workspace's functions replace R's" = nrow(anova(plain)) == 2)
rm("t", envir = globalenv())

days <- function(x) as.difftime(x, units = "days")
timed <- transform(d, weeks = as.difftime(time / 7, units = "weeks"), wait = days(7 * age))
fit <- lincure(Surv(weeks, status) ~ sex, ~wait, timed)
one <- timed[1, ]
in_weeks <- transform(one, wait = as.difftime(age, units = "weeks"))
both_ways <- function(f) near(f(days(364)), f(52))
stopifnot(
  "times" = both_ways(function(t) predict(fit, one, t, type = "survival")),
  "conditional_after" = both_ways(function(t) predict(fit, one, conditional_after = t)),
  "a contrast's times" = both_ways(function(t) contrast(fit, sex, 1, 0, "restricted_mean", t)),
  "B's times" = both_ways(function(t) cumulative_coefficients(fit, t)[-1]),
  "max_time" = both_ways(function(t) update(fit, max_time = 5 * t, tail = "zero")$cum),
  "knots" = both_ways(function(t) update(fit, method = "piecewise", knots = c(1, 9) * t, tail = "zero")$cum),
  "one knot is no count" = near(update(fit, method = "piecewise", knots = days(3500), tail = "zero")$cum[, 1], c(0, 500)),
  "a covariate" = near(predict(fit, in_weeks), predict(fit, one)),
  "a contrast's values" = near(contrast(fit, wait, as.difftime(60, units = "weeks"), 350), contrast(fit, wait, days(420), days(350))),
  "the outcome of new rows" = near(score(fit, transform(timed, weeks = days(time))), score(fit)),
  "an entry in another unit" = near(coef(update(fit, Surv(days(7 * sex), weeks, status) ~ 1)), coef(update(fit, Surv(sex, time / 7, status) ~ 1))),
  "a ready Surv" = near(predict(update(fit, y ~ ., data = within(timed, y <- Surv(weeks, status))), one, days(364), type = "survival"),
                        predict(fit, one, 52, type = "survival")),
  "a fit without a unit" = says(predict(plain, one, days(364), type = "survival"), "times is in days, but years is a plain number"),
  "a covariate without one" = says(predict(plain, transform(one, age = days(1))), "age was of class numeric"),
  "a date" = says(predict(fit, one, Sys.Date(), type = "survival"), "times is a Date")
)

blank <- transform(d, from = 0)
blank[930, ] <- NA
with_blank <- function(...) lincure(Surv(from, years, status) ~ 1, ~sex, blank, id = id, ...)
stopifnot(
  "an empty row with id" = says(with_blank(), "1 rows with missing") && nobs(suppressMessages(with_blank())) == 929,
  "is nobody's" = length(predict(suppressMessages(with_blank(na.action = na.exclude)))) == 929
)

# The third row of `d` is called 6.
spoilt <- function(column, value) replace(d, column, replace(d[[column]], 3, value))
stopifnot(
  "a status" = says(on_cure(~1, spoilt("status", 9)), "status must be 0 or 1, and is 9 in 1 row \\(row 6\\)"),
  "three codes" = says(on_cure(~1, spoilt("status", 2)), "is 2 in 1 row \\(row 6\\)"),
  "unless subset leaves it out" = nobs(on_cure(~1, spoilt("status", 9), subset = -3)) == 928,
  "1 and 2" = near(coef(on_cure(~age, transform(d, status = status + 1))), coef(on_cure(~age))),
  "a covariate" = says(on_cure(~age, spoilt("age", Inf)), "age.*row '?6"),
  "inside a spline" = says(on_cure(~ splines::ns(age, 2), spoilt("age", Inf)), "age.*row '?6"),
  "a missing one" = says(on_cure(~age, spoilt("age", NA), na.action = na.pass), "age.*row '?6"),
  "na.fail" = says(on_cure(~age, spoilt("age", NA), na.action = na.fail), "missing values.*age.*row 6"),
  "text among numbers" = says(on_cure(~1, spoilt("years", "n/a")), "years.*\"n/a\".*row 6"),
  "an id" = says(lincure(Surv(0 * years, years, status) ~ 1, ~1, spoilt("id", NA), id = id), "id is missing.*row 6"),
  "a group" = says(cured_fraction(plain, spoilt("sex", NA), by = sex), "sex is missing.*row 6"),
  "a new level" = says(predict(on_cure(~ factor(sex)), spoilt("sex", 7)), "new level 7 in 1 row \\(row 6\\)"),
  "in newdata" = says(predict(plain, spoilt("age", NA)), "age.*row '?6")
)
