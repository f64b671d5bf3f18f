# const().

quarters <- transform(d, years = ceiling(4 * years) / 4)
fit <- lincure(Surv(years, status) ~ const(node4) + rx + const(sex + age), ~ rx + node4 + sex + age, quarters, tail = "zero")
short <- lincure(Surv(years, status) ~ rx + const(node4), ~ rx + node4, d, max_time = 4, tail = "constant")
stopifnot(
  "timereg is not needed" = !"package:timereg" %in% search(),
  "coef stays gamma" = near(coef(fit), c(0.328848, -0.057151, -0.732934, 1.133789, -0.034655, -0.004225), 5e-7),
  "cum has the other columns" = near(fit$cum[fit$cum[, "time"] == 2, -1], c(1.546225, 0.132625, -0.067615), 5e-7),
  "theta" = near(fit$gamma, c(0.349669, -0.135601, -0.002278), 5e-7),
  "with the constant tail" = near(c(coef(short), short$gamma), c(-0.003136, -0.158732, -0.779096, 1.096790, 0.458716), 5e-7),
  "its table" = near(constant_effects(fit)[c("coef", "se(coef)")], cbind(fit$gamma, sqrt(diag(fit$robvar.gamma)))),
  "tidy leaves theta on its scale" = near(tidy(fit, exponentiate = TRUE)$estimate, c(exp(coef(fit)), fit$gamma)),
  "the summary suggests terms, not columns" = grepl("try const(rx).", summary(short)$text, fixed = TRUE),
  "print" = any(grepl("const(node4)", capture.output(print(fit)), fixed = TRUE)),
  "update" = identical(rownames(update(short, . ~ . + const(sex))$gamma), c("const(node4)", "const(sex)"))
)

data(melanoma, package = "timereg", envir = environment())
model <- Surv(days / 365, status == 1) ~ const(factor(sex)) * const(log(thick)) + ulc
ours <- lincure(model, data = melanoma, cure = FALSE, max_time = 3338 / 365)
theirs <- timereg::aalen(model, melanoma, max.time = 3338 / 365, n.sim = 0)
rows <- match(theirs$cum[, "time"], ours$cum[, "time"])
stopifnot(
  "timereg's names" = identical(dimnames(ours$gamma), dimnames(theirs$gamma)),
  "timereg's gamma" = near(ours$gamma, theirs$gamma),
  "timereg's robvar.gamma" = near(ours$robvar.gamma, theirs$robvar.gamma),
  "timereg's cum" = near(ours$cum[rows, ], theirs$cum),
  "timereg's robvar.cum" = near(ours$robvar.cum[rows, ], theirs$robvar.cum)
)

with_terms <- function(terms, data = d) lincure(reformulate(terms, quote(Surv(years, status))), ~sex, data)
basis <- data.frame(d, s = splines::ns(d$age, 2), `on rx` = d$rx, check.names = FALSE)
spline <- with_terms("const(splines::ns(age, 2))")
stopifnot(
  "a spline" = near(spline$gamma, with_terms("const(s.1) + timereg::const(s.2)", basis)$gamma),
  "which remembers its knots" = near(predict(spline, d[5, ], 2, type = "survival"), predict(spline, times = 2, type = "survival")[5]),
  "a star" = identical(with_terms("const(rx * sex)")$gamma, with_terms("const(rx) * const(sex)")$gamma),
  "an interaction keeps R's coding" = identical(rownames(constant_effects(with_terms("rx + sex + const(rx:sex)"))), c("rxLev:sex", "rxLev+5FU:sex")),
  "backticks" = identical(rownames(constant_effects(with_terms("const(`on rx`)", basis))), c("`on rx`Lev", "`on rx`Lev+5FU")),
  "a dot" = identical(rownames(with_terms(". - age + const(age)", d[c("years", "status", "sex", "age")])$gamma), "const(age)"),
  "not in cureform" = says(lincure(Surv(years, status) ~ 1, ~ const(sex), d), "not supported in cureform"),
  "not inside a term" = says(with_terms("log(const(age))"), "round the whole"),
  "not half a term" = says(with_terms("const(age):sex"), "Only part of the term age:sex"),
  "not twice" = says(with_terms("age + const(age * sex)"), "age is both inside"),
  "no hidden strata" = says(with_terms("const(strata(sex))"), "not supported") && says(with_terms("const(sex) + offset(age)"), "not supported"),
  "no lost intercept" = says(with_terms("const(sex) - 1"), "no intercept")
)
for (term in c("age^2", "age/10", "age - 60", "age - sex", "2 * age", "-age", "log(age)^2")) {
  stopifnot(says(with_terms(sprintf("const(%s)", term)), "Write const\\(I\\("))
}
