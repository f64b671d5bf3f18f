# The left of the formula.

# The entry (if there is one), the time and the status, as roles. `rows` are those that `subset` picks.
read_outcome <- function(response, data, env, rows, cause) {
  given <- if (is.call(response) && identical(quietly(response[[1]], NULL, env), Surv)) as.list(match.call(Surv, response))[-1]
  type <- eval(given$type, env)
  plain <- length(given) && (is.null(type) || type %in% c("right", "counting", "mstate"))
  roles <- if (plain) read_arguments(given, data, env, rows, cause) else read_ready_surv(response, data, env, cause)
  lapply(roles, function(role) {
    if (is.null(role$label)) role$label <- deparse1(role$rule)
    if (length(role$values) != nrow(data)) refuse(role$label, " has ", length(role$values), " values, and data has ", nrow(data), " rows.")
    if (is.null(role$cause)) role$values <- as.numeric(role$values)
    c(role, argument = role$label, env = env)
  })
}

# Surv()'s arguments are read one by one. It would itself make a row missing that has no time at risk, or an unknown
# status, and na.omit would then hide the loss.
read_arguments <- function(given, data, env, rows, cause) {
  three <- all(c("time", "time2", "event") %in% names(given))
  status <- if (is.null(given$event)) given$time2 else given$event
  if (is.null(status)) status <- bquote(!is.na(.(given[["time"]])))
  times <- if (three) list(entry = given[["time"]], time = given$time2) else list(time = given[["time"]])
  roles <- lapply(times, function(rule) {
    if (!is.null(given$origin)) rule <- call("-", rule, given$origin)
    values <- eval(rule, data, env)
    if (!is.numeric(values) && !inherits(values, "difftime")) refuse_times(values, deparse1(rule), data)
    list(rule = rule, values = values, unit = if (inherits(values, "difftime")) units(values))
  })
  if (three) {
    if (is.null(roles$entry$unit) != is.null(roles$time$unit)) {
      refuse(deparse1(times$entry), " and ", deparse1(times$time), " may differ in their units. Make both numbers, or both a difftime.")
    }
    if (!is.null(roles$time$unit)) units(roles$entry$values) <- roles$time$unit
  }
  codes <- eval(status, data, env)
  if (identical(eval(given$type, env), "mstate")) codes <- as.factor(codes)
  if (is.factor(codes)) return(c(roles, list(status = cause_role(codes, status, deparse1(status), cause))))
  if (!is.null(cause)) refuse_cause(deparse1(status))
  if (!is.numeric(codes) && !is.logical(codes)) {
    refuse("The left of formula must be right-censored, with a status that is 0 or 1, and ", deparse1(status), " is of class ",
           class(codes)[1], ". Say which value is the event, as in ", deparse1(status), " == ", deparse1(as.vector(codes[1])), ".")
  }
  one_or_two <- function(codes) all(codes %in% c(1, 2, NA)) && 2 %in% codes
  role <- list(rule = status, label = deparse1(status), censored = as.numeric(one_or_two(codes) || one_or_two(codes[rows])))
  c(roles, list(status = c(role, list(values = as_events(codes, role, data, rows)))))
}

refuse_cause <- function(label) {
  refuse("`cause` names a level of a factor, and ", label, " is not one. Make it a factor whose first level is censoring.")
}

refuse_times <- function(values, label, data) {
  where <- NULL
  if (is.character(values) || is.factor(values)) {
    text <- !is.na(values) & is.na(suppressWarnings(as.numeric(as.character(values))))
    if (any(text)) where <- paste0(' It has text, such as "', values[text][1], '", in ', name_rows(text, data), ".")
  }
  refuse(label, " must be numbers or a difftime, and is of class ", class(values)[1], ".", where)
}

# As in Surv(), a status is 0 or 1, or else 1 or 2. `role$censored` is the lower code.
as_events <- function(codes, role, data, rows = seq_along(codes)) {
  wrong <- !(codes - role$censored) %in% c(0, 1, NA) & seq_along(codes) %in% rows
  if (any(wrong) && length(codes) == nrow(data)) {
    refuse(role$label, " must be ", role$censored, " or ", role$censored + 1, ", and is ", codes[wrong][1], " in ",
           name_rows(wrong & codes %in% codes[wrong][1], data), ". Say which value is the event, as in ", role$label, " == 1.",
           if (any(codes[wrong] > 1)) " If another rules that out, make it a factor whose first level is censoring, and give `cause`.")
  }
  codes - role$censored
}

read_ready_surv <- function(response, data, env, cause) {
  outcome <- eval(response, data, env)
  if (!inherits(outcome, "Surv") || !attr(outcome, "type") %in% c("right", "counting", "mright", "mcounting")) {
    refuse("The left of formula must be right-censored: Surv(time, status), or Surv(entry, time, status).")
  }
  columns <- if (ncol(outcome) == 3) c(entry = "start", time = "stop", status = "status") else c(time = "time", status = "status")
  units <- unique(unlist(lapply(attr(outcome, "inputAttributes"), `[[`, "units")))
  if (length(units) > 1) refuse(deparse1(response), " holds times in ", paste(units, collapse = " and in "), ". Give them one unit.")
  roles <- lapply(columns, function(name) {
    list(rule = bquote(.(response)[, .(name)]), values = outcome[, name], unit = units, ready = TRUE,
         label = if (name %in% c("time", "status")) deparse1(response))
  })
  if (is.null(attr(outcome, "states"))) {
    if (!is.null(cause)) refuse_cause(paste("the status in", deparse1(response)))
    return(roles)
  }
  # Surv() keeps the status as numbers from 0, and the events' labels as `states`.
  censoring <- c(attr(outcome, "inputAttributes")$event$levels, "(censored)")[1]
  rule <- bquote(c(.(censoring), attr(.(response), "states"))[.(response)[, "status"] + 1])
  codes <- factor(eval(rule, data, env), c(censoring, attr(outcome, "states")))
  roles$status <- cause_role(codes, rule, deparse1(response), cause)
  roles
}

# In a Surv() that was made beforehand, a row with no time at risk has lost its entry. It is known by ending where
# another row of its subject does.
restore_empty_rows <- function(roles, data) {
  if (!isTRUE(roles$entry$ready)) return(roles)
  entry <- roles$entry$values
  time <- roles$time$values
  if (!is.null(roles$id)) {
    place <- function(at) paste(without_padding(roles$id$values), signif(at, 11))
    empty <- is.na(entry) & !is.na(time) & place(time) %in% c(place(time)[!is.na(entry)], place(entry))
    roles$entry$values[empty] <- time[empty]
  }
  events <- if (is.null(roles$status$states)) 1 else roles$status$states[-1]
  lost <- is.na(roles$entry$values) & !is.na(time) & roles$status$values %in% events
  if (any(lost)) {
    warn(roles$status$label, " has an event but no entry time in ", name_rows(lost, data), ", so that event is lost. Surv() does ",
         "this where there is no time at risk. Write Surv(entry, time, status) in the formula itself.")
  }
  roles
}
