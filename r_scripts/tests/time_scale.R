# Age as the clock, times found by subtraction, rows with no time at risk, and ids as they are typed.

data(channing, package = "KMsurv", envir = environment())
men <- subset(channing, gender == 1 & age > ageentry)
after <- lincure(Surv(ageentry, age, death) ~ 1, data = men, cure = FALSE, ties = "breslow", min_time = 816.5)
theirs <- survfit(Surv(ageentry, age, death) ~ 1, men, start.time = 816.5)
stopifnot(
  "min_time is survfit's start.time" = near(cumulative_coefficients(after, theirs$time)$estimate, theirs$cumhaz, 1e-10),
  "cum starts at the origin" = near(after$cum[1, ], c(816.5, 0)),
  "those who leave before it are not counted" = nobs(after) == sum(men$age > 816.5),
  "and have no residual" = identical(unname(is.na(residuals(after))), men$age <= 816.5),
  "a thin start is told, in R's words" = says(lincure(Surv(ageentry, age, death) ~ gender, data = subset(channing, age > ageentry), cure = FALSE), "min_time = [0-9]"),
  "Python's name is not R's" = says(lincure(Surv(age, death) ~ 1, data = men, cure = FALSE, min_time = 1e4), "min_time")
)

exponential <- function(n, mean) -mean * log1p(-(1:n - 0.5) / n)
cured <- function(...) cured_fraction(lincure(..., tail = "zero"))$estimate
visits <- data.frame(time = pmin(c(ceiling(exponential(550, 2)), rep(Inf, 450)), 5), age = 0:999 %% 400 / 10 + 40)
visits$event <- c(ceiling(exponential(550, 2)) <= 5, rep(FALSE, 450))
months <- c(ceiling(exponential(30, 6)), rep(48, 30))
monthly <- data.frame(id = rep(1:60, months), k = sequence(months), last = rep(months, months))
monthly <- transform(monthly, from = (k - 1) / 12, to = (k - 1) / 12 + 1 / 12, event = k == last & last < 48)
stopifnot(
  "durations by subtraction" = near(cured(Surv((age + time) - age, event) ~ 1, data = visits), cured(Surv(time, event) ~ 1, data = visits)),
  "monthly rows adjoin" = near(cured(Surv(from, to, event) ~ 1, data = monthly, id = id), 0.5, 1e-6)
)

# Subject 99 has the rows (0, 2] and (2, 2], with the event on the second. Surv() would make that one missing.
rows <- data.frame(id = c(1:60, 99, 99), from = c(rep(0, 61), 2), to = c(exponential(30, 1), rep(20, 30), 2, 2), event = c(1:60 <= 30, FALSE, TRUE))
ready <- suppressWarnings(within(rows, y <- Surv(from, to, event)))
fit <- lincure(Surv(from, to, event) ~ 1, data = rows, id = id, tail = "zero")
padded <- transform(monthly, id = replace(paste0("P", id), nrow(monthly), "P60 "))
stopifnot(
  "an event on an empty row is kept" = near(cured_fraction(fit)$estimate, 30 / 61, 1e-6) && fit$events == 31,
  "also from a ready Surv" = near(cured(y ~ 1, data = ready, id = id), 30 / 61, 1e-6),
  "whose loss is told, where there is no id" = says(cured(y ~ 1, data = ready), "event but no entry time in 1 row \\(row 62\\)"),
  "an event with nowhere to go" = says(cured(Surv(from, to, event) ~ 1, data = rows[-61, ], id = id), "event is at stake"),
  "results by row" = nrow(augment(fit)) == 62 && near(sum(residuals(fit), na.rm = TRUE), 0, 1e-8),
  "and by group" = near(cured_fraction(fit, by = id > 50)$estimate, c(20 / 50, 10 / 11), 1e-6),
  "a padded id is told" = says(cured(Surv(from, to, event) ~ 1, data = padded, id = id), "padding"),
  "and is one subject" = near(suppressWarnings(cured(Surv(from, to, event) ~ 1, data = padded, id = factor(id))), 0.5, 1e-6),
  "who is left out whole" = nobs(suppressWarnings(suppressMessages(
    lincure(Surv(from, to, event) ~ 1, ~x, transform(padded, x = replace(last %% 5, nrow(padded), NA)), id = id, tail = "zero", penalty = "firth")
  ))) == 59
)

# Repeated events, clustered by subject, as timereg takes them.
first <- data.frame(id = 1:60, from = 0, to = exponential(60, 3), event = 1)
both <- rbind(first, transform(first, from = to, to = to + 1))
ours <- lincure(Surv(from, to, event) ~ 1, data = both, cure = FALSE, cluster = id)
theirs <- survfit(Surv(from, to, event) ~ 1, both, id = id, robust = TRUE, timefix = FALSE)
stopifnot("clustered rows without cure" = near(ours$cum[-1, 2], theirs$cumhaz) && near(sqrt(ours$robvar.cum[-1, 2]), theirs$std.chaz))
