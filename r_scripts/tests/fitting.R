# Formulas, weights, clusters and plots.

fit <- lincure(Surv(years, status) ~ rx + node4 + sex + age, cureform = ~ rx + node4 + sex + age, data = d, ties = "breslow")
efron <- lincure(Surv(years, status) ~ rx + node4 + sex + age, cureform = ~ rx + node4 + sex + age, data = d)
at_two <- findInterval(2, fit$cum[, "time"])
se <- c(0.397686, 0.178197, 0.180164, 0.175790, 0.148035, 0.006184)
stopifnot(
  "coef has R's names" = identical(names(coef(fit)), colnames(model.matrix(~ rx + node4 + sex + age, d))),
  "coef is gamma" = near(coef(fit), c(0.342343, -0.038361, -0.732774, 1.188763, -0.051317, -0.004392), 5e-7),
  "Efron's gamma" = near(coef(efron), c(0.341721, -0.038252, -0.732305, 1.187788, -0.051483, -0.004407), 5e-7),
  "Efron's cum" = near(efron$cum[at_two, -1], c(1.830995, 0.097353, -0.122201, 0.746510, -0.382658, -0.008566), 5e-7),
  "vcov" = near(sqrt(diag(vcov(fit))), se, 5e-7),
  "confint" = near(confint(fit, level = 0.9)[, 2], coef(fit) + qnorm(0.95) * se, 1e-6),
  "cum" = near(fit$cum[at_two, -1], c(1.821857, 0.096208, -0.121251, 0.739317, -0.377635, -0.008532), 5e-7),
  "robvar.cum" = near(sqrt(fit$robvar.cum[at_two, -1]), c(0.442981, 0.183900, 0.200137, 0.202038, 0.165533, 0.006598), 5e-7),
  "print" = any(grepl("rxLev\\+5FU", capture.output(print(fit)))),
  "summary" = any(grepl("log odds of being susceptible", capture.output(print(summary(fit))))),
  "summary's table" = near(summary(fit)$coefficients[, "se(coef)"], se, 5e-7)
)

one <- data.frame(rx = "Lev+5FU", node4 = 1, sex = 0, age = 60, row.names = "new")
cure <- plogis(-sum(coef(fit) * c(1, 0, 1, 1, 0, 60)))
interval <- predict(fit, one, times = c(1, 2), type = "survival", interval = TRUE)
stopifnot(
  "one row with one level" = near(predict(fit, one), cure) && names(predict(fit, one)) == "new",
  "survival runs from 1 to the cure level" = near(predict(fit, one, times = c(0, 9), type = "survival"), c(1, cure)),
  "curves have times as rows" = identical(dim(predict(fit, d[1:3, ], times = 1:2, type = "susceptible_survival")), c(2L, 3L)),
  "restricted mean" = near(diff(predict(fit, one, times = c(8, 9), type = "restricted_mean")), cure),
  "intervals" = all(interval$subject == "new", interval$lower < interval$estimate, interval$estimate < interval$upper),
  "the fitted rows by default" = length(predict(fit)) == 929,
  "an unseen level" = says(predict(fit, transform(one, rx = "Placebo")), "new level"),
  "a missing value" = says(predict(fit, transform(one, age = NA_real_)), "age.*missing")
)

# R's own rules: interactions, ordered factors, bases that depend on the data, dots, and missing values.
rich <- ~ rx * sex + ordered(extent > 2) + splines::ns(age, 2) + log(nodes + 1)
stopifnot("dropped rows are announced" = says(lincure(Surv(years, status) ~ 1, rich, d), "18 rows with missing values"))
wide <- suppressMessages(lincure(Surv(years, status) ~ 1, rich, d))
complete <- d[!is.na(d$nodes), ]
stopifnot(
  "R's design matrix" = near(predict(wide, complete[1:2, ]), plogis(-model.matrix(rich, complete)[1:2, ] %*% coef(wide))),
  "na.fail" = says(lincure(Surv(years, status) ~ nodes, ~1, d, na.action = na.fail), "missing values"),
  "a dot" = identical(names(coef(lincure(Surv(years, status) ~ ., ~., d[c("years", "status", "sex")]))), c("(Intercept)", "sex")),
  "no intercept" = says(lincure(Surv(years, status) ~ sex - 1, ~1, d), "no intercept"),
  "strata" = says(lincure(Surv(years, status) ~ strata(sex), ~1, d), "not supported"),
  "Python's errors" = says(lincure(Surv(years, status) ~ 1, ~study, d), "'study' is constant"),
  "a flag of censoring" = says(lincure(Surv(years, CNSR) ~ 1, ~1, transform(d, CNSR = 1 - status)), "Surv\\(years, CNSR == 0\\)"),
  "Python's warnings" = says(lincure(Surv(years, status) ~ 1, ~node4, d, max_time = 0.5), "Follow-up"),
  "Var = FALSE" = says(vcov(lincure(Surv(years, status) ~ sex, ~sex, d, Var = FALSE)), "no variance"),
  "emmax" = says(lincure(Surv(years, status) ~ sex, ~sex, d, emmax = 1), "No root after 1"),
  "nboot" = lincure(Surv(years, status) ~ sex, ~sex, d, nboot = 20)$model$variance == "bootstrap",
  "knots" = nrow(lincure(Surv(years, status) ~ sex, ~sex, d, method = "piecewise", knots = 4)$cum) == 5
)

# Without cure, the result is timereg's in layout and in value.
data(melanoma, package = "timereg")
melanoma <- transform(melanoma, w = 1 + thick / 500, clinic = seq_along(days) %% 40)
ours <- lincure(Surv(days, status == 1) ~ factor(sex) + ulc, data = melanoma, cure = FALSE, weights = w, cluster = clinic,
                weight_type = "sampling")
theirs <- timereg::aalen(
  Surv(days, status == 1) ~ factor(sex) + ulc, melanoma, weights = melanoma$w, clusters = melanoma$clinic, n.sim = 0
)
stopifnot(
  "timereg's layout" = identical(dimnames(ours$cum), dimnames(theirs$cum)),
  "timereg's cum" = near(ours$cum, theirs$cum, 1e-10),
  "timereg's robvar.cum" = near(ours$robvar.cum, theirs$robvar.cum)
)

# Weights and clusters.
small <- transform(d[c("years", "status", "sex", "age")], clinic = d$id %% 40, w = ifelse(age > 65, 5, 1))
by_sex <- function(data = small, ...) lincure(Surv(years, status) ~ sex, ~sex, data, tail = "zero", ...)
bare <- lincure(Surv(years, status) ~ sex, ~sex, small, cluster = clinic, weights = w, tail = "zero")
gaps <- function(label) transform(small, clinic = replace(as.character(clinic), 1:9, label))
dotted <- function(...) names(coef(lincure(Surv(years, status) ~ 1, ~., small, Var = FALSE, tail = "zero", ...)))[-1]
stopifnot(
  "quoted names" = identical(by_sex(cluster = "clinic", weights = "w")$b_sd, bare$b_sd),
  "an unknown column" = says(by_sex(cluster = "clinc"), "Did you mean `clinic`"),
  "no recycling" = says(by_sex(cluster = 1:2), "length 2, and data has 929") && says(by_sex(weights = 2), "length 1"),
  "blank clusters" = says(by_sex(gaps(" "), cluster = "clinic"), "9 rows with missing"),
  "an NA level" = says(by_sex(gaps(NA), cluster = addNA(gaps(NA)$clinic)), "9 rows with missing"),
  "na.pass" = says(by_sex(gaps(NA), cluster = "clinic", na.action = na.pass), "cluster is missing or blank in 9"),
  "missing weights" = says(by_sex(weights = c(NA, 1:928), na.action = na.pass), "weights is missing"),
  "a dot leaves both out" = identical(dotted(cluster = "clinic", weights = small[["w"]]), c("sex", "age")),
  "also as a factor" = identical(dotted(cluster = factor(small$clinic)), c("sex", "age", "w")),
  "a dot names an input" = says(lincure(Surv(years, status) ~ 1, ~., small, weights = 2 * w), "dot takes in w"),
  "a misspelt option" = says(by_sex(clusters = clinic), "no option `clusters`. Did you mean `cluster`"),
  "one of Python's" = says(by_sex(tial = "zero", metod = 1), "no option `tial`") && says(by_sex(metod = 1), "mean `method`"),
  "no far suggestion" = says(by_sex(banana = 1), "`banana`. It takes"),
  "predict's options" = says(predict(bare, new_data = small), "Did you mean `newdata`")
)

with_term <- function(term, data = small, ...) lincure(Surv(years, status) ~ 1, reformulate(term), data, Var = FALSE, tail = "zero", ...)
shrunk <- function(x) ridge(x, theta = 1)
layers <- strata
for (term in c("frailty.gamma(clinic)", "survival::ridge(age)", "sex:pspline(age)", "I(2 * shrunk(age))", "layers(sex)",
               "factor(survival:::strata(sex))", "tt(age)", "offset(age)", "(1 | clinic)")) {
  if (!says(with_term(term), "not supported in cureform")) stop(term, " was fitted as plain columns")
}
for (term in c("I(age - mean(age))", "I(age > median(age))", "rank(age)", "cut(age, 3)", "I(scale(age)^2)",
               "pmin(age, quantile(age, 0.99))", "ave(age, clinic)", "scale(age)[, 1]")) {
  model <- with_term(term)
  stopifnot(says(predict(model, small[3, ]), "depends on the other rows"), identical(predict(model, small), predict(model)))
}
for (term in c("scale(age)", "poly(age, 2)", "cut(age, c(0, 60, 99))", "factor(sex)", "I(age - 60)", "I(sex | w > 1)")) {
  model <- with_term(term)
  stopifnot(near(predict(model, small[3, ]), predict(model)[3]))
}

# A count of 5 is five rows, and a count of 0 is none.
counted <- transform(small, w = replace(w, age < 30, 0))
repeated <- counted[rep(seq_len(nrow(counted)), counted$w), ]
for (term in c("splines::ns(age, 3)", "splines::bs(age, df = 4, degree = 1)", "splines::ns(age, 3, Boundary.knots = c(40, 75))",
               "poly(age, 3)", "poly(age, 2)", "poly(age, clinic, degree = 2)", "scale(age)", "scale(age, FALSE)")) {
  if (!near(coef(suppressWarnings(with_term(term, counted, weights = "w"))), coef(with_term(term, repeated)), 1e-6)) stop(term, " ignores counts")
}
stopifnot(
  "huge counts" = near(.lincure$counted_quantile(c(3, 1, 2), c(1e12, 1, 1e12), c(0, 0.25, 0.75)), 1:3),
  "other statistics warn" = says(with_term("I(age - mean(age))", weights = "w"), "whatever its weight")
)

wild <- lincure(Surv(futime, death) ~ age + sex + hgb + creat + mspike, data = na.omit(mgus2), cure = FALSE, min_events = 0)
creat <- wild$cum[, "creat"]
written <- written_by({
  plot(wild, "creat")
  shown <- par("usr")[3:4]
})
stopifnot(
  "plot" = "node4" %in% written_by(plot(fit)) && "sex" %in% written_by(plot(lincure(Surv(years, status) ~ sex, ~sex, d, Var = FALSE))),
  "wild jumps do not set the scale" = diff(shown) < diff(range(creat)) / 5,
  "the first 200 months are in view" = all(findInterval(creat[wild$cum[, "time"] < 200], shown, rightmost.closed = TRUE) == 1),
  "the exit is marked" = paste("to", signif(max(creat), 3)) %in% trimws(written)
)
