# A fit as plain data frames, under broom's column names.

tidy.lincure <- function(x, conf.int = FALSE, conf.level = 1 - x$alpha, exponentiate = FALSE, ...) {
  check_level(conf.level, "conf.level")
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
    follow_up_sufficient = c(python()$follow_up(x$model)$sufficient, NA)[1], iterations = x$model$n_iter_,
    min_events = x$model$min_events_, negative_hazard_share = x$model$negative_hazard_share_, boot_failed = x$model$n_boot_failed_
  )
}

augment.lincure <- function(x, data = NULL, newdata = NULL, se_fit = FALSE, interval = "none", conf.level = NULL, ...) {
  check_options(substitute(list(...)), names(formals()), "augment", warn)
  rows <- read_newdata(x, newdata)
  interval <- read_interval(interval)
  cure <- cure_by_row(at_level(x, conf.level), rows, interval || se_fit)
  added <- compact(list(
    .fitted = cure[, if (interval || se_fit) "estimate" else 1], .se.fit = if (se_fit) cure[, "se"],
    .lower = if (interval) cure[, "lower"], .upper = if (interval) cure[, "upper"]
  ))
  if (is.null(rows)) added <- c(added, list(
    .resid = residuals_by_row(x, "martingale"), .susceptible = by_fitted_row(x, ask_plain(x, "posterior_susceptible_"))
  ))
  table <- if (!is.null(newdata)) newdata else if (!is.null(data)) data else x$data
  at <- if (is.null(newdata) && !is.null(data)) among_fitted(x, as.data.frame(data)) else seq_len(nrow(table))
  for (name in names(added)) table[[name]] <- unname(added[[name]][at])
  table
}

# Where each row of the original `data` is among the fitted rows, or NA if it was left out.
among_fitted <- function(object, data) {
  rows <- match(rownames(object$data), rownames(data))
  shared <- intersect(names(data), names(object$data))
  if (anyNA(rows) || !isTRUE(all.equal(data[rows, shared, drop = FALSE], object$data[shared], check.attributes = FALSE))) {
    refuse("data must be the data frame that was fitted. Give other rows as newdata.")
  }
  match(rownames(data), rownames(object$data))
}
