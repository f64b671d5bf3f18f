# Other packages' generics, and R's own. Each is right, or refuses.

# The two parts have other terms, in another order, so that a label from the wrong one shows.
k <- 60
fit <- lincure(Surv(years, status) ~ sex + const(rx) + const(obstruct), ~ node4 + rx + age, d, n_sim = 100)
crossed <- lincure(Surv(years, status) ~ node4, ~ rx * sex + I(age > k) + splines::ns(extent, 2), d, weights = 1 + obstruct,
                   tail = "zero")
k <- 70
aalen <- update(fit, cure = FALSE)
wald <- function(fit, columns, part = "incidence") {
  b <- coef(fit, part)[columns]
  drop(b %*% solve(vcov(fit, part)[columns, columns], b))
}
by_hand <- c(wald(fit, 2), wald(fit, 3:4), wald(fit, 5))
model <- in_python(d[c("years", "status", "sex", "rx", "obstruct", "node4", "age")], "years", "status",
                   latency = "sex + const(rx) + const(obstruct)", incidence = "node4 + rx + age")
smaller <- update(fit, cureform = ~ . - rx)
stopifnot(
  "anova" = identical(rownames(anova(fit)), c("node4", "rx", "age")) && near(anova(fit)$Chisq, by_hand),
  "as in Python" = near(anova(fit)[c("Chisq", "Df", "Pr(>Chisq)")], numbers(model$wald_tests()), 1e-6),
  "of constant effects" = near(anova(fit, part = "latency")["const(rx)", 1:2], c(2, wald(fit, 1:2, "latency"))),
  "which are all that Aalen's model has" = identical(rownames(anova(aalen)), c("const(rx)", "const(obstruct)")),
  "of nested fits" = near(anova(smaller, fit)[2, ], anova(fit)["rx", ]) && near(anova(fit, smaller)[2, ], anova(fit)["rx", ]),
  "nested in const()" = near(anova(update(fit, . ~ . - const(rx)), fit)[2, ], anova(fit, part = "latency")[1, ]),
  "not of other rows" = says(anova(update(smaller, subset = -1), fit), "differ in their rows"),
  "nor of other latencies" = says(anova(update(smaller, . ~ . - sex), fit), "differ only by added terms"),
  "no likelihood ratio" = says(anova(smaller, fit, test = "LRT"), "Wald tests only")
)

# A logistic regression that is given the fit's coefficients and variance has the right design by R's own rules.
k <- 60
twin <- suppressWarnings(glm(status ~ rx * sex + I(age > k) + splines::ns(extent, 2), binomial, d[rep(1:929, 1 + d$obstruct), ]))
twin$coefficients <- coef(crossed)
at <- list(age = 65, extent = 3)
theirs <- suppressMessages(list(
  lapply(2:3, function(type) car::Anova(twin, type = type, test.statistic = "Wald", vcov. = vcov(crossed))),
  as.data.frame(emmeans::emmeans(twin, ~ rx | sex, at = at, params = "k", weights = "proportional", vcov. = vcov(crossed), type = "response"))
))
k <- 70
correlation <- cov2cor(vcov(fit)[-1, -1])
stopifnot(
  "Anova" = identical(rownames(car::Anova(fit)), c("node4", "rx", "age")) && near(car::Anova(fit)$Chisq, by_hand),
  "of both types" = near(car::Anova(crossed), theirs[[1]][[1]], 1e-7) && near(car::Anova(crossed, type = 3), theirs[[1]][[2]], 1e-7),
  "vif" = near(car::vif(fit)[c("node4", "age"), "GVIF"], diag(solve(correlation))[c(1, 4)]) && car::vif(fit)["rx", "Df"] == 2,
  "linearHypothesis" = near(car::linearHypothesis(fit, "age = 0")$Chisq[2], by_hand[3]),
  "deltaMethod" = near(car::deltaMethod(fit, "exp(age)")$SE, exp(coef(fit)[["age"]]) * fit$b_sd[["age"]]),
  "not without an incidence" = says(car::Anova(aalen), "cure = FALSE") && says(car::vif(fit, part = "latency"), "for the incidence"),
  "the released defaults stay" = identical(labels(terms(fit)), c("sex", "const(rx)", "const(obstruct)")) && colnames(model.matrix(fit))[2] == "sex"
)

means <- as.data.frame(emmeans::emmeans(crossed, ~ rx | sex, at = at, weights = "proportional", type = "response"))
cured <- as.data.frame(emmeans::emmeans(fit, ~rx, at = list(node4 = 1, age = 50), mode = "cure", type = "response"))
ours <- predict(fit, data.frame(rx = levels(d$rx), node4 = 1, age = 50), interval = TRUE)
stopifnot(
  "emmeans" = near(means[c("prob", "SE")], theirs[[2]][c("prob", "SE")], 1e-7),
  "of the cured" = near(cured[c("prob", "SE", "asymp.LCL")], ours[c("estimate", "se", "lower")], 1e-7),
  "its contrasts" = near(as.data.frame(emmeans::contrast(emmeans::emmeans(fit, ~rx), "trt.vs.ctrl"))$estimate, coef(fit)[3:4]),
  "emtrends" = near(as.data.frame(emmeans::emtrends(fit, ~1, "age"))$age.trend, coef(fit)[["age"]]),
  "no covariates" = near(as.data.frame(emmeans::emmeans(update(fit, cureform = ~1), ~1))$emmean, coef(update(fit, cureform = ~1))),
  "qdrg" = says(emmeans::qdrg(object = fit), "without qdrg")
)
if (requireNamespace("multcomp", quietly = TRUE)) stopifnot(near(coef(multcomp::glht(fit, multcomp::mcp(rx = "Dunnett"))), coef(fit)[3:4]))
if (requireNamespace("lmtest", quietly = TRUE)) stopifnot(near(lmtest::waldtest(smaller, fit)$Chisq[2], by_hand[2]))

imputed <- mice::mice(d[c("years", "status", "sex", "nodes", "age")], m = 3, maxit = 1, printFlag = FALSE, seed = 1)
pooled <- mice::pool(with(imputed, lincure(Surv(years, status) ~ const(sex), ~ sex + nodes)))$pooled
each <- lapply(1:3, function(m) tidy(lincure(Surv(years, status) ~ const(sex), ~ sex + nodes, mice::complete(imputed, m))))
estimates <- sapply(each, `[[`, "estimate")
stopifnot(
  "mice pools by Rubin's rules" = all(startsWith(as.character(pooled$term), each[[1]]$term)) && near(pooled$estimate, rowMeans(estimates)),
  "with their variance" = near(pooled$t, rowMeans(sapply(each, `[[`, "std.error")^2) + 4 / 3 * apply(estimates, 1, var))
)

# With one window, an effect that varies is a constant one, and so has its covariance with the incidence.
in_one_window <- function(formula, tail) lincure(formula, ~ sex + node4, d, method = "piecewise", knots = 1, tail = tail)
one_window <- .lincure$pooled_vcov(in_one_window(Surv(years, status) ~ const(sex), "zero"))
stopifnot(near(one_window, vcov(in_one_window(Surv(years, status) ~ sex, "zero"), time = 1)[-4, -4], 1e-8))
# Under the robust tail that holds for the slope past follow-up.
one_window <- .lincure$pooled_vcov(in_one_window(Surv(years, status) ~ const(sex), "robust"))
sloping <- in_one_window(Surv(years, status) ~ sex, "robust")
stopifnot(near(one_window["const(sex)", 1:3], (vcov(sloping, time = 21) - vcov(sloping, time = 20))["latency:sex", 1:3], 1e-8))

# The statistic of Li, Raghunathan and Rubin (1991), by hand.
larger <- with(imputed, lincure(Surv(years, status) ~ const(nodes), ~ sex + nodes, tail = "zero"))
base <- with(imputed, lincure(Surv(years, status) ~ 1, ~sex, tail = "zero"))
added <- c("nodes", "const(nodes)")
estimates <- sapply(larger$analyses, function(fit) c(fit$b[["nodes"]], fit$gamma))
within <- Reduce(`+`, lapply(larger$analyses, function(fit) .lincure$pooled_vcov(fit)[added, added])) / 3
increase <- 4 / 3 * sum(diag(cov(t(estimates)) %*% solve(within))) / 2
statistic <- drop(rowMeans(estimates) %*% solve(within, rowMeans(estimates))) / (2 * (1 + increase))
varying <- with(imputed, lincure(Surv(years, status) ~ nodes, ~ sex + nodes, tail = "zero"))
ratios <- summary(mice::pool(larger), exponentiate = TRUE)
stopifnot(
  "D1 tests the terms of both parts" = near(mice::D1(larger, base)$result[1:2], c(statistic, 2)),
  "and does not pass over an effect that varies" = is.na(tryCatch(mice::D1(varying, base)$result[1], error = function(error) NA)),
  "nor take a fit by itself" = inherits(try(mice::D1(larger), silent = TRUE), "try-error"),
  "a pooled hazard is not taken for a ratio" = grepl("const\\(nodes\\) \\[hazard difference", ratios$term[4]) && ratios$term[3] == "nodes"
)

gapped <- suppressMessages(update(fit, cureform = ~ nodes + sex))
augmented <- broom::augment(gapped, d, interval = "confidence")
kept <- !is.na(d$nodes)
stopifnot(
  "broom" = identical(broom::tidy(fit), tidy(fit)) && identical(broom::glance(fit), glance(fit)),
  "augment" = identical(is.na(augmented$.fitted), !kept) && identical(augmented[names(d)], d),
  "its columns" = near(augmented[kept, c(".fitted", ".resid", ".lower")], c(predict(gapped), residuals(gapped), predict(gapped, interval = TRUE)$lower)),
  "who had the event is susceptible" = all(augmented$.susceptible[kept & d$status == 1] == 1),
  "the fitted rows by default" = nrow(augment(gapped)) == 911,
  "new rows" = near(augment(fit, newdata = d[1:2, ])$.fitted, predict(fit, d[1:2, ])),
  "other rows are not data" = says(augment(gapped, transform(d, age = 1)), "as newdata"),
  "fitted" = near(fitted(fit), plogis(-model.matrix(~ node4 + rx + age, d) %*% coef(fit))),
  "the frame that was fitted" = near(suppressMessages(contrast(gapped, sex, 1, 0, newdata = transform(d, z = 1))), contrast(gapped, sex, 1, 0)),
  "also for the cured fraction" = near(suppressMessages(cured_fraction(gapped, d))$estimate, cured_fraction(gapped)$estimate)
)

theta <- constant_effects(fit)
cuts <- c(0, 18, 100, 120, 200)
stopifnot(
  "confint is gamma's" = identical(confint(fit), confint.default(fit)) && identical(confint(fit, 2:3, 0.9), confint.default(fit, 2:3, 0.9)),
  "or a constant effect's" = near(confint(fit, "const(obstruct)"), theta["obstruct", 3:4]) && near(confint(fit, part = "latency"), theta[3:4]),
  "by its bare name too" = identical(confint(fit, c("age", "obstruct")), rbind(confint(fit, "age"), confint(fit, "const(obstruct)"))),
  "never NA" = says(confint(fit, "sex"), "must be among the coefficients") && says(confint(fit, 9), "must be among"),
  "interval, as lm has it" = identical(predict(fit, d[1, ], interval = "confidence"), predict(fit, d[1, ], interval = TRUE)),
  "none" = identical(predict(fit, d[1, ], interval = "none"), predict(fit, d[1, ])) && says(predict(fit, interval = "pred"), "confidence intervals only"),
  "level" = near(predict(fit, d[1, ], 2, "conf", "survival", level = 0.8)[-1], predict(update(fit, alpha = 0.2), d[1, ], 2, TRUE, "survival")[-1]),
  "groups from cut" = identical(rownames(cured_fraction(fit, by = cut(2 * age, cuts))), levels(cut(1, cuts))[-1]),
  "of new rows" = near(cured_fraction(fit, d[-1, ], by = cut(2 * age, cuts))$estimate, tapply(predict(fit), cut(2 * d$age, cuts), mean)[-1], 1e-3),
  "and of residuals" = all(endsWith(rownames(cumulative_residuals(fit, cut(2 * age, cuts)))[1:3], levels(cut(1, cuts))[-1])),
  "weights" = near(weights(crossed), 1 + d$obstruct) && is.null(weights(fit)),
  "names" = identical(case.names(fit), rownames(d)) && identical(variable.names(fit), names(coef(fit))) && identical(labels(fit), labels(terms(fit))),
  "the design of other rows" = near(model.matrix(fit, "incidence", data = d[1:2, ]), model.matrix(fit, "incidence")[1:2, ]) &&
    nrow(model.frame(fit, data = d[1:2, ])) == 2
)
for (generic in c(logLik, AIC, BIC, deviance, extractAIC, drop1, step, sigma, profile, dummy.coef, concordance, car::brief)) {
  stopifnot(says(generic(fit), "A lincure fit has no"))
}
for (generic in c(simulate, rstandard, hatvalues, cooks.distance, dfbeta, influence, effects, survfit, cox.zph, termplot, alias, kappa)) {
  stopifnot(inherits(try(suppressWarnings(generic(fit)), silent = TRUE), "try-error"))
}
