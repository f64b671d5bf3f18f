# A fit as plain data frames, under broom's column names.

tidy.lincure <- function(x, conf.int = FALSE, conf.level = 1 - x$alpha, exponentiate = FALSE, ...) {
  if (!is.numeric(conf.level) || !isTRUE(conf.level > 0 & conf.level < 1)) refuse("conf.level must be a number between 0 and 1.")
  estimate <- unname(c(x$b, x$gamma))
  se <- if (is.null(x$b_vcov)) NA * estimate else unname(c(x$b_sd, if (length(x$gamma)) sqrt(diag(x$robvar.gamma))))
  table <- data.frame(
    component = rep(c("incidence", "latency"), c(length(x$b), length(x$gamma))),
    term = as.character(c(names(x$b), rownames(x$gamma))),
    estimate = estimate, std.error = se, statistic = estimate / se, p.value = 2 * pnorm(-abs(estimate / se))
  )
  margin <- qnorm((1 + conf.level) / 2) * se
  if (conf.int) table[c("conf.low", "conf.high")] <- list(estimate - margin, estimate + margin)
  # Only gamma is on a log scale. A constant effect is a difference of hazards.
  odds <- exponentiate & table$component == "incidence"
  for (name in intersect(c("estimate", "conf.low", "conf.high"), names(table))) table[[name]][odds] <- exp(table[[name]][odds])
  table
}

glance.lincure <- function(x, ...) {
  cure <- length(x$b) > 0
  data.frame(
    nobs = x$n, nevent = x$events, method = x$method, ties = x$model$ties, tail = x$tail,
    cured_fraction = if (cure) cured_fraction(x)$estimate else 0,
    follow_up_sufficient = if (cure) x$model$follow_up_$sufficient else NA, iterations = x$model$n_iter_
  )
}
