# subset, na.exclude, the usual methods, and fits that outlive their R process.

fit <- lincure(Surv(years, status) ~ rx + node4, ~ rx + age, d, tail = "zero")
same <- function(one, other) near(coef(one), coef(other)) && near(one$cum, other$cum)
on <- function(data, ..., tail = "zero") lincure(Surv(years, status) ~ rx + node4, ~ rx + age, data, tail = tail, ...)
outside <- d$sex
stopifnot(
  "subset by a condition" = same(update(fit, subset = sex == 1), on(d[d$sex == 1, ])),
  "by numbers, with repeats" = same(update(fit, subset = c(1:900, 1:50)), on(d[c(1:900, 1:50), ])),
  "by leaving out" = nobs(update(fit, subset = -(1:29))) == 900,
  "a level that subset empties" = identical(names(coef(update(fit, subset = rx != "Obs"))), c("(Intercept)", "rxLev+5FU", "age")),
  "outside variables follow" = near(coef(lincure(Surv(years, status) ~ 1, ~outside, d, subset = age > 50, tail = "zero")),
                                    coef(lincure(Surv(years, status) ~ 1, ~sex, d[d$age > 50, ], tail = "zero"))),
  "a missing condition" = says(update(fit, subset = nodes > 1), "18 rows for which subset is NA"),
  "a short condition" = says(update(fit, subset = c(TRUE, FALSE)), "2 values, and data has 929"),
  "rows that are not there" = says(update(fit, subset = 900:1000), "rows that data has"),
  "no rows" = says(update(fit, subset = age > 200), "leaves no rows"),
  "no complete rows" = says(on(transform(d, age = NA_real_)), "missing in age"),
  "no cureform" = near(coef(lincure(Surv(years, status) ~ 1, NULL, d)), coef(lincure(Surv(years, status) ~ 1, ~1, d))),
  "a column without a name" = same(on(setNames(d, c("", names(d)[-1]))), fit),
  "data in second place" = says(lincure(Surv(years, status) ~ rx, d), "comes third")
)

gapped <- suppressMessages(lincure(Surv(years, status) ~ rx, ~nodes, d, na.action = na.exclude))
omitted <- suppressMessages(update(gapped, na.action = na.omit))
absent <- setNames(is.na(d$nodes), rownames(d))
stopifnot(
  "na.exclude pads residuals" = identical(is.na(residuals(gapped)), absent) && identical(residuals(gapped)[!absent], residuals(omitted)),
  "and predictions" = identical(is.na(predict(gapped)), absent) && identical(predict(gapped)[!absent], predict(omitted)),
  "and curves" = identical(is.na(predict(gapped, type = "survival", times = 1:2)[2, ]), absent),
  "but not new data" = length(predict(gapped, d[1:3, ])) == 3,
  "the record of the rows" = identical(na.action(gapped), na.action(lm(years ~ nodes, d, na.action = na.exclude))),
  "nobs" = nobs(gapped) == 911 && nobs(update(fit, weights = rep(2, 929))) == 1858
)

wider <- update(fit, . ~ . - rx + sex, cureform = ~ . + node4, ties = "breslow")
plain <- lincure(Surv(years, status) ~ 1, data = d, cure = FALSE, ties = "breslow")
stopifnot(
  "update" = same(wider, lincure(Surv(years, status) ~ node4 + sex, ~ rx + age + node4, d, ties = "breslow")),
  "update removes an argument" = update(wider, ties = NULL)$model$ties == "efron",
  "cure is not cureform" = !length(coef(update(fit, cure = FALSE))),
  "formula" = deparse(formula(wider)) == "Surv(years, status) ~ node4 + sex" && deparse(formula(fit, "incidence")) == "~rx + age",
  "terms" = identical(labels(terms(fit)), c("rx", "node4")) && identical(labels(terms(fit, "incidence")), c("rx", "age")),
  "model.frame" = identical(names(model.frame(fit)), c("(time)", "(status)", "rx", "node4", "age")),
  "model.matrix" = near(model.matrix(fit, "incidence"), model.matrix(~ rx + age, d)),
  "martingale residuals" = near(residuals(plain), residuals(coxph(Surv(years, status) ~ 1, d, ties = "breslow"))),
  "incidence residuals" = near(residuals(fit, "incidence")[d$status == 1], predict(fit)[d$status == 1])
)

tidied <- tidy(fit, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)
stopifnot(
  "tidy" = identical(tidied$term, names(coef(fit))) && near(tidied$p.value, summary(fit)$coefficients[, "p"]),
  "its intervals" = near(tidied[c("estimate", "conf.low", "conf.high")], exp(cbind(coef(fit), confint(fit, level = 0.9)))),
  "without a variance" = all(is.na(tidy(update(fit, Var = FALSE), conf.int = TRUE)$conf.low)),
  "without coefficients" = nrow(tidy(plain, conf.int = TRUE)) == 0 && glance(plain)$cured_fraction == 0,
  "glance" = near(glance(fit)[c("nobs", "nevent", "cured_fraction")], c(929, 468, mean(predict(fit)))),
  "other objects are refused" = says(tidy(1), "takes a fit made by lincure")
)
attach(list(tidy = function(x, ...) "theirs"), name = "another package", pos = length(search()), warn.conflicts = FALSE)
stopifnot("or handed on" = tidy(1) == "theirs")
detach("another package")

# Python's words become R's.
stopifnot(
  "the user's time" = says(on(transform(d, years = replace(years, 3, -1))), "'years'.* row '?6"),
  "the user's weights" = says(on(d, weights = age - 50), "'age - 50'.*negative"),
  "the user's clusters" = says(on(d, cluster = study), "'study' has one cluster.*Leave `cluster` out"),
  "R's FALSE" = says(on(transform(d, status = 1)), "cure = FALSE"),
  "R's Var" = says(latency_tests(update(fit, Var = FALSE)), "fitted with Var = FALSE. Refit with Var = TRUE"),
  "in the summary too" = grepl("clusters of 'id'", summary(on(d, cluster = id))$text),
  "a role that is a covariate too" = grepl("clusters of 'age (cluster)'", summary(on(d, cluster = age))$text, fixed = TRUE),
  "the user's own text is not reworded" = says(lincure(Surv(years, status) ~ 1, ~g, transform(d, g = c("a", "max_iter=None")[1 + status * (id %% 9 == 0)]),
                                                       tail = "zero"), "g = 'max_iter=None' has no cured"),
  "values" = says(on(d, penalty = "ridge"), 'penalty = "ridge" is not known. Use one of NULL, "firth"'),
  "a warning's class" = isTRUE(tryCatch(on(d, max_time = 2, tail = "auto"), FollowUpWarning = function(warning) TRUE)),
  "an error's class" = isTRUE(tryCatch(on(d, emmax = 1, tail = "zero"), ConvergenceError = function(error) TRUE))
)

# A slow variance waits until it is asked for.
late <- subset(transform(d, entry = 0.25 * id %% 3), years > entry)
lazy <- lincure(Surv(entry, years, status) ~ rx + node4, ~ rx + age, late, n_sim = 100, tail = "zero")
pdf(NULL)
plot(lazy)
invisible(dev.off())
stopifnot("a fit and its plot leave it" = .lincure$is_deferred(lazy, "robvar.cum") && !.lincure$is_deferred(fit, "robvar.cum"))

folder <- tempfile()
dir.create(folder)
fits <- list(fit, lazy, gapped, update(fit, nboot = 20), update(fit, method = "piecewise", knots = c(1, 2, 8)),
             update(fit, tail = "robust", min_time = 0.1, max_time = 4, n_sim = 100))
saveRDS(fits, file.path(folder, "fits.rds"))
answers <- function(fit) list(
  summary(fit), predict(fit, fit$data[1:3, ], times = 2, type = "restricted_mean", interval = TRUE), residuals(fit), fit$robvar.cum,
  fit$model$n_events_, cured_fraction(fit, by = sex), contrast(fit, rx, "Lev", "Obs"), latency_tests(fit), glance(fit)
)
writeLines(c(
  sprintf("source(%s, chdir = TRUE)", deparse(file.path(here, "lincure.R"))), "answers <-", deparse(answers),
  sprintf("setwd(%s)", deparse(folder)), 'saveRDS(lapply(readRDS("fits.rds"), answers), "answers.rds")'
), file.path(folder, "later.R"))
stopifnot(
  "a new process runs" = system2(file.path(R.home("bin"), "Rscript"), shQuote(file.path(folder, "later.R"))) == 0,
  all.equal(readRDS(file.path(folder, "answers.rds")), lapply(fits, answers), tolerance = 1e-9),
  "the variance when it is asked for" = near(sqrt(lazy$robvar.cum[99, -1]), cumulative_coefficients(lazy, lazy$cum[99, 1])$se, 1e-7),
  "every way to a field" = all(vapply(list(lazy[["robvar.cum"]], lazy$robvar, with(lazy, robvar.cum), lazy["robvar.cum"][[1]]),
                                      identical, NA, lazy$robvar.cum))
)

# Each remedy that an error lists is R, and gives a fit.
follow <- function(call, expected) {
  text <- tryCatch(suppressWarnings(eval(call)), error = conditionMessage)
  remedies <- sub("  \\(.*", "", strsplit(text, "\n  ")[[1]][-1])
  if (!grepl(expected, text) || !length(remedies)) stop("Unexpected advice: ", text)
  for (remedy in remedies) {
    changed <- as.call(modifyList(as.list(call), as.list(str2lang(sprintf("list(%s)", remedy)))[-1]))
    stopifnot(inherits(suppressWarnings(eval(changed)), "lincure"))
  }
}
uncured <- transform(d, site = ifelse(status == 1 & id %% 30 == 0, "b", c("a", "c")[1 + sex]))
follow(quote(lincure(formula = Surv(years, status) ~ 1, cureform = ~ site + age, data = uncured, tail = "zero")),
       "level site = 'b' has no cured.*cureform = ~ age  \\(without site\\)")
follow(quote(lincure(formula = Surv(years, status) ~ 1, cureform = ~ rx * sex, data = subset(d, rx != "Lev" | !sex | (status == 1 & id %% 9 == 0)),
                     tail = "zero")), "cureform = ~ rx \\+ sex  \\(without rx:sex\\)")
follow(quote(lincure(formula = Surv(years, status) ~ rx, data = d, emmax = 1)), "emmax = NULL")
follow(quote(lincure(formula = Surv(years, status) ~ const(rx) + study * sex, data = d)),
       "formula = Surv\\(years, status\\) ~ const\\(rx\\) \\+ sex  \\(without study, study:sex\\)")

# An argument that cannot be used is an error.
refuses <- function(expression, text) {
  raised <- tryCatch(expression, condition = identity)
  inherits(raised, "error") && grepl(text, conditionMessage(raised))
}
for (method in c(predict, residuals, summary, fitted, augment, tidy, glance, coef, vcov, confint, formula, terms, model.frame, model.matrix, plot)) {
  stopifnot(refuses(method(fit, banana = 1), "has no option `banana`"))
}
stopifnot("a column that is not there" = refuses(on(d, weights = d$wait), "d\\$wait is NULL"))
