# A fit as plain data frames, under broom's column names.

tidy.lincure <- function(x, conf.int = FALSE, conf.level = 1 - x$alpha, exponentiate = FALSE, ...) {
  check_users_options(substitute(list(...)), names(formals()), "tidy", parent.frame())
  check_level(conf.level, "conf.level")
  estimate <- unname(c(x$b, x$gamma))
  se <- rep(NA_real_, length(estimate))
  if (!is.null(x$b_vcov)) se <- unname(c(x$b_sd, sqrt(diag(vcov(x, "latency")))))
  table <- data.frame(
    component = rep(c("incidence", "latency"), c(length(x$b), length(x$gamma))),
    term = as.character(c(names(x$b), pooled_terms(rownames(x$gamma)))),
    estimate = estimate,
    std.error = se,
    statistic = estimate / se,
    p.value = 2 * pnorm(-abs(estimate / se))
  )
  margin <- qnorm((1 + conf.level) / 2) * se
  if (conf.int) table[c("conf.low", "conf.high")] <- list(estimate - margin, estimate + margin)
  # Only gamma is on a log scale. A constant effect is a difference of hazards.
  odds <- exponentiate & table$component == "incidence"
  for (name in intersect(c("estimate", "conf.low", "conf.high"), names(table))) {
    table[[name]][odds] <- exp(table[[name]][odds])
  }
  table
}

glance.lincure <- function(x, ...) {
  check_users_options(substitute(list(...)), names(formals()), "glance", parent.frame())
  model <- x$model
  sufficient <- python()$follow_up(model)$sufficient
  data.frame(
    nobs = x$n,
    nevent = x$events,
    method = x$method,
    ties = model$ties,
    tail = x$tail,
    cured_fraction = if (length(x$b)) cured_fraction(x)$estimate else 0,
    follow_up_sufficient = if (is.null(sufficient)) NA else sufficient,
    iterations = model$n_iter_,
    min_events = model$min_events_,
    negative_hazard_share = model$negative_hazard_share_,
    boot_failed = model$n_boot_failed_
  )
}

augment.lincure <- function(x, data = NULL, newdata = NULL, se_fit = FALSE, interval = "none", conf.level = NULL, ...) {
  check_options(substitute(list(...)), names(formals()), "augment")
  rows <- read_newdata(x, newdata)
  interval <- read_interval(interval)
  cure <- cure_by_row(at_level(x, conf.level), rows, interval || se_fit)
  added <- list(.fitted = if (interval || se_fit) cure[, "estimate"] else cure[, 1])
  if (se_fit) added$.se.fit <- cure[, "se"]
  if (interval) {
    added$.lower <- cure[, "lower"]
    added$.upper <- cure[, "upper"]
  }
  if (is.null(rows)) {
    added$.resid <- residuals_by_row(x, "martingale")
    added$.susceptible <- by_fitted_row(x, ask_plain(x, "posterior_susceptible_"))
  }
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
