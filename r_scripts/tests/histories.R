# Late entry, and several rows a subject.

late <- transform(d, entry = 0.25 * (seq_along(years) - 1) %% 3)
entering <- function(data, ...) lincure(Surv(entry, years, status) ~ rx + node4 + sex + age, ~ rx + node4 + sex + age, data, ...)
stopifnot("no time at risk is an error, not a missing value" = says(entering(late), "'years' = .* not after its entry, 'entry' = "))
late <- subset(late, years > entry)
fit <- entering(late)
stopifnot(
  "late entry" = near(coef(fit), c(0.257855, -0.066287, -0.710126, 1.159067, -0.025309, -0.003353), 5e-7),
  "its B" = near(cumulative_coefficients(fit, 2)$estimate, c(1.763563, 0.062200, -0.097920, 0.709651, -0.360219, -0.007713), 5e-7),
  "a ready Surv" = near(coef(update(fit, y ~ ., data = within(late, y <- Surv(entry, years, status)))), coef(fit)),
  "an origin" = near(coef(update(fit, Surv(entry + 8, years + 8, status, origin = 8) ~ ., data = late)), coef(fit), 1e-7),
  "interval censoring" = says(lincure(Surv(entry, years, status, type = "interval") ~ 1, ~1, late), "must be right-censored")
)

switches <- seq_len(nrow(d)) %% 2 == 0 & d$years > 1
rows <- rbind(
  transform(d, from = 0, to = ifelse(switches, 1, years), status = status * !switches, on = 0),
  transform(d[switches, ], from = 1, to = years, on = 1)
)
rows <- transform(rows, patient = 1e5 * id)[c("patient", "from", "to", "status", "rx", "node4", "on")]
rownames(rows) <- NULL
fit <- lincure(Surv(from, to, status) ~ rx + node4 + on, ~ rx + node4, rows, id = patient)
same <- function(other) near(coef(other), coef(fit), 1e-8)
stopifnot(
  "start-stop rows" = nrow(rows) == 1272 && near(coef(fit), c(0.062093, -0.071233, -0.742364, 1.191367), 5e-7),
  "their B" = near(cumulative_coefficients(fit, 2)$estimate, c(1.122185, 0.169652, -0.010378, 0.795337, -0.159261), 5e-7),
  "subjects are counted" = nobs(fit) == 929,
  "any way to give the id" = same(update(fit, id = "patient")) && same(update(fit, id = factor(paste0("p", rows$patient)))),
  "a dot leaves the id out" = same(lincure(Surv(from, to, status) ~ ., ~ . - on, rows, id = patient)),
  "a misspelt id" = says(update(fit, id = "patent"), "Did you mean `patient`"),
  "no id" = says(update(fit, id = NULL), "look like start-stop rows: 'from'.*'to'.*Pass Surv\\(from, to, status\\) and id = patient"),
  "no entry either" = says(update(fit, Surv(to, status) ~ ., id = NULL, cluster = patient), "Pass Surv\\(from, to, status\\) and id = patient"),
  "an id without entry" = says(update(fit, Surv(to, status) ~ .), "Pass Surv\\(entry, to, status\\).*cluster = patient"),
  "overlap" = says(update(fit, data = transform(rows, from = from / 2)), "'patient' = 200000 .*overlap in 'from' and 'to'"),
  "an early event" = says(update(fit, data = transform(rows, status = replace(status, 2, 1))), "'patient' = 200000 has an event in 'status'"),
  "a changing incidence" = says(update(fit, cureform = ~on), "changes in column 'on'.*in cureform and keep this one in formula")
)

# Row 930 is the second of subject 200000, whose first is row 2.
holed <- transform(rows, on = replace(on, 930, NA))
excluded <- suppressMessages(update(fit, data = holed, na.action = na.exclude))
stopifnot(
  "a missing value takes the whole subject" = says(update(fit, data = holed), "1 subjects .* all their 2 rows"),
  "and nothing else" = near(coef(excluded), coef(update(fit, subset = patient != 2e5))),
  "na.exclude pads subjects" = identical(names(which(is.na(predict(excluded)))), "200000") && length(predict(excluded)) == 929,
  "and residuals" = identical(unname(which(is.na(residuals(excluded)))), c(2L, 930L)),
  "a missing id" = says(update(fit, data = transform(rows, patient = replace(patient, 930, NA))), "patient is missing or blank in 1"),
  "a subset that splits a subject" = says(update(fit, subset = on == 0), "only some of the rows of 343 subjects")
)

# The hazard adds up along a path.
path <- data.frame(patient = c("b", "b", "a"), from = c(1, 0, 0), to = c(3, 1, 3), rx = "Obs", node4 = 0, on = c(1, 0, 0))
B <- matrix(cumulative_coefficients(fit, 1:2)$estimate, 2)
hazard <- function(newdata) predict(fit, newdata, 2, type = "cumulative_hazard", part = "susceptible", monotone = FALSE)
interval <- predict(fit, path, 2, TRUE, "survival")
stopifnot(
  "a path" = near(hazard(path)[, c("a", "b")], B[2, 1] + c(0, diff(B[, 5]))),
  "without its times, each row is held fixed" = near(hazard(path[c("rx", "node4", "on")]), B[2, 1] + c(B[2, 5], 0, 0)),
  "one cure probability a subject" = setequal(names(predict(fit, path)), c("a", "b")),
  "intervals along it" = near(interval$estimate, predict(fit, path, 2, type = "survival")[, interval$subject]),
  "the cured fraction counts subjects" = near(cured_fraction(fit, by = rx)$estimate, tapply(predict(fit), d$rx, mean)),
  "so does a contrast" = near(contrast(fit, node4, 1, 0)$mean_a, mean(predict(fit, transform(d, node4 = 1)))),
  "a group that changes" = says(cured_fraction(fit, by = on), "on changes within subject 200000")
)

# timereg moves entries onto exit times and breaks ties at random, so these have entries at exits and no tied events.
set.seed(1)
first <- data.frame(id = 1:200, from = 0, to = rexp(200), x = rnorm(200), on = 0, status = rbinom(200, 1, 0.5))
second <- transform(subset(first, status == 0), from = to, to = to + rexp(length(to)), on = rbinom(length(to), 1, 0.5), status = 1)
both <- rbind(first, second)
end <- max(both$to[both$status == 1 & both$to < 2])
for (model in c(Surv(from, to, status) ~ x, Surv(from, to, status) ~ x + const(on))) {
  ours <- lincure(model, data = both, id = id, cure = FALSE, max_time = end, min_events = 0)
  theirs <- timereg::aalen(model, both, id = both$id, max.time = end, n.sim = 0)
  at <- match(theirs$cum[, "time"], ours$cum[, "time"])
  stopifnot(
    "timereg's cum" = near(ours$cum[at, ], theirs$cum, 1e-8),
    "timereg's robvar.cum" = near(ours$robvar.cum[at, ], theirs$robvar.cum, 1e-8),
    "timereg's gamma" = is.null(ours$gamma) || near(c(ours$gamma, ours$robvar.gamma), c(theirs$gamma, theirs$robvar.gamma), 1e-8)
  )
}
