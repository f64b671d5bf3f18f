# What the plots say. features.R holds their numbers to Python's.

few <- d[1:300, ]
fit <- lincure(Surv(years, status) ~ rx + const(sex), ~ rx + node4, few, tail = "zero", n_sim = 100)
labels <- c(`rxLev+5FU` = "Both drugs", years = "Years since surgery", `rx = Obs` = "Observation", Lev = "Levamisole", `const(sex)` = "Male")
writes <- function(texts, ...) all(texts %in% trimws(written_by(plot(fit, ...))))
km <- survfit(Surv(years, status) ~ rx, few)
written <- written_by(plot(fit, type = "kaplan_meier", by = rx, at_risk = c(0, 2, 5)))
counts <- written[-seq_len(match("Number at risk", written))][1:12]
observed <- subset(plot_data(fit, "kaplan_meier", by = rx), role == "observed")
stopifnot(
  "R's names" = writes(c("(Intercept)", "rxLev+5FU", "years")),
  "readable ones" = writes(c("Both drugs", "rxLev", "Years since surgery"), labels = labels) &&
    writes("Both drugs", type = "incidence", labels = labels) && writes("Male", type = "constant_effects", labels = labels),
  "for groups" = writes(c("Observation", "Levamisole", "rx = Lev+5FU"), type = "hazard", by = rx, labels = labels),
  "and curves" = writes(c("Observation", "Levamisole", "rx = Lev+5FU"), type = "predictions", by = rx, labels = labels),
  "a whole term" = identical(unique(plot_data(fit, terms = "rx")$panel), c("rxLev", "rxLev+5FU")),
  "timereg's numbers" = identical(unique(plot_data(fit, terms = 2)$panel), "(Intercept)"),
  "no curve for const()" = says(plot(fit, "sex"), "not a column whose effect varies with time"),
  "plain ticks for odds ratios" = writes(c("0.5", "1", "2"), type = "incidence", odds_ratios = TRUE),
  "numbers at risk" = identical(counts, c(rbind(paste("rx =", levels(few$rx)), matrix(summary(km, c(0, 2, 5))$n.risk, 3)))),
  "survfit's curves" = near(unique(observed$y[observed$layer == observed$layer[1]]), unique(c(1, km[1]$surv))),
  "sums that are 0 say so" = writes("0 by construction:", type = "residuals", by = rx),
  "these types need no more arguments" = vapply(setdiff(.lincure$chart_types, c("subgroups", "cumulative_incidence")), function(type) {
    length(written_by(plot(fit, type = type))) > 3
  }, NA),
  "marks of censoring" = near(subset(plot_data(fit, "kaplan_meier"), role == "censored")$x, sort(unique(few$years[few$status == 0]))) &&
    !"censored" %in% plot_data(fit, "kaplan_meier", show_censors = FALSE)$role,
  "graphical parameters" = writes(c("Mine", "t"), type = "cure", main = "Mine", xlab = "t", col = "red", legend = "left"),
  "one patient's curve" = near(subset(plot_data(fit, "cure", newdata = few[1, ]), role == "estimate")$y[1], predict(fit, few[1, ])),
  "an argument of another type" = says(plot(fit, type = "incidence", at_risk = TRUE), 'type = "incidence" takes no at_risk'),
  "labels without names" = says(plot(fit, labels = c("a", "b")), "labels needs names")
)

pdf(NULL)
settings <- par("mfrow", "mar", "oma", "mgp", "cex")
for (type in c("coefficients", "incidence", "tails")) plot(fit, type = type)
plot(fit, type = "kaplan_meier", by = rx, at_risk = TRUE)
stopifnot("the user's settings stay" = identical(par("mfrow", "mar", "oma", "mgp", "cex"), settings))
par(mfrow = 1:2)
plot(fit, type = "cure")
plot(fit, type = "incidence")
stopifnot("single panels fill the user's grid" = identical(par("mfg"), c(1L, 2L, 1L, 2L)))
invisible(dev.off())
