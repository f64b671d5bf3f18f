# A competing event, written as survival writes it: a factor for the status, whose first level is censoring.

# The status as a role. Its values are labels, of which `cause` can be cured and those in `competing` rule that out.
cause_role <- function(codes, rule, label, cause) {
  levels <- levels(codes)
  events <- levels[-1]
  coding <- sprintf('%s is a factor, so its first level, "%s", is censoring', label, levels[1])
  # factor() sorts its labels, which can put a death first.
  like_censoring <- grep("^(0|cens.*|alive|none|no|no event|event.free)$", tolower(levels))
  if (length(like_censoring) && !1 %in% like_censoring) {
    refuse(coding, ', and "', levels[like_censoring[1]], '" would be an event. Put that level first, as with relevel(); or rename it, if it is one.')
  }
  if (length(cause) != 1 || !as.character(cause) %in% events) {
    refuse(coding, ". Name the event that can be cured with `cause`, one of ", toString(sprintf('"%s"', events)), ". The others compete with it.")
  }
  if (anyDuplicated(tolower(trimws(levels)))) refuse(label, " has levels that differ only in case or spaces. Merge or rename them.")
  cause <- as.character(cause)
  list(rule = rule, label = label, values = as.character(codes), states = levels, cause = cause, competing = setdiff(events, cause))
}

# New rows are read by their labels, whatever the order of their levels.
as_causes <- function(codes, role, data) {
  codes <- as.character(codes)
  wrong <- !codes %in% c(role$states, NA)
  if (any(wrong)) {
    refuse(role$label, " is ", codes[wrong][1], " in ", name_rows(codes %in% codes[wrong][1], data), ". The fitted levels are ", toString(role$states), ".")
  }
  codes
}

# The status with only those competing events that the fitted rows have, as R drops a factor's unused levels.
with_seen_causes <- function(status, has_formula) {
  status$competing <- if (!is.null(status$cause)) intersect(status$competing, status$values)
  if (has_formula && !length(status$competing)) {
    refuse("`competing` is the formula of a competing event, and these rows have none. Write Surv(time, status) with a ",
           "factor whose first level is censoring, and name the event that can be cured with `cause`.")
  }
  status
}

# For each row, whether it ends in the fit's own event; NA where the status is missing.
is_event <- function(status, values = status$values) {
  if (is.null(status$cause)) values == 1 else ifelse(is.na(values), NA, values %in% status$cause)
}

has_competing <- function(object) length(object$roles$status$competing) > 0

competing_formula <- function(object) if (is.null(object$parts$competing)) object$formula else object$parts$competing$written

competing <- function(object) {
  require_fit(object)
  if (!has_competing(object)) {
    refuse("This fit has no competing event. Write Surv(time, status) with a factor whose first level is censoring, and give `cause`.")
  }
  own <- if (is.null(object$parts$competing)) object$parts$latency else object$parts$competing
  status <- object$roles$status
  formula <- competing_formula(object)
  formula[[2]] <- outcome_of_competing(object$roles)
  nobody_cured <- as.formula("~1", environment(formula))

  design <- unclass(object)[intersect(c("data", "roles", "aliases", "na.action", "excluded_ids", "outside"), names(object))]
  design$formula <- formula
  design$cureform <- nobody_cured
  design$parts <- list(latency = own, incidence = learn_part(list(terms = terms(nobody_cured)), object$data, "cureform", NULL))
  design$roles$status$cause <- status$competing
  design$roles$status$competing <- NULL
  call <- modifyList(as.list(object$call), list(formula = formula, cure = FALSE, cureform = NULL, cause = NULL, competing = NULL, tail = NULL, penalty = NULL))
  new_fit(as.call(call), live_model(object)$competing_, design)
}

# The left of a formula by which update() fits the competing event again. A missing status stays missing.
outcome_of_competing <- function(roles) {
  rule <- roles$status$rule
  status <- bquote(ifelse(is.na(.(rule)), NA, .(rule) %in% .(roles$status$competing)))
  if (length(roles$status$competing) == 1) status <- call("==", rule, roles$status$competing)
  as.call(c(quote(Surv), roles$entry$rule, roles$time$rule, status))
}
