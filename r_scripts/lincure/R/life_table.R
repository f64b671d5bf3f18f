# Background mortality: a column of rates, or one of survival's rate tables.

# The roles that give each row's background rate. `given` has the unevaluated bhazard, rmap and ratio.
read_background <- function(given, ratetable, data, env) {
  rate <- background_role(given$bhazard, "bhazard", "rate", data, env)
  if (is.null(ratetable)) {
    if (!is.null(given$rmap)) refuse("rmap needs a ratetable, such as ratetable = survexp.us.")
    if (!identical(given$ratio, 1)) refuse("ratio multiplies the rates of a ratetable. With bhazard, multiply its column instead.")
    return(compact(list(bhazard = rate)))
  }
  if (!is.null(rate)) refuse("Give bhazard or ratetable, and not both.")
  dimensions <- table_dimensions(ratetable)
  rmap <- given$rmap
  if (is.name(rmap)) rmap <- eval(rmap, env)
  if (is.call(rmap) && !identical(rmap[[1]], quote(list))) refuse("rmap must be written as list(age = ..., sex = ..., year = ...).")
  rmap <- if (is.call(rmap)) as.list(rmap)[-1] else as.list(rmap)
  for (name in setdiff(c(names(rmap), if (length(rmap) && is.null(names(rmap))) ""), names(dimensions))) {
    refuse("rmap has `", name, "`, but the ratetable's dimensions are ", toString(names(dimensions)), ".")
  }
  roles <- Map(function(dimension, name) {
    if (is.null(rmap[[name]]) && !name %in% names(data)) {
      refuse("The ratetable needs each subject's ", name, ". Give it as in rmap = list(", name, " = ...).")
    }
    rule <- if (is.null(rmap[[name]])) as.name(name) else rmap[[name]]
    background_role(rule, paste0("rmap's ", name), dimension$kind, data, env, dimension)
  }, dimensions, names(dimensions))
  if (!identical(given$ratio, 1)) roles$ratio <- background_role(given$ratio, "ratio", "rate", data, env)
  setNames(roles, paste("table", names(roles)))
}

# A column, bare or in quotes, an expression of columns, or one value for all.
background_role <- function(rule, argument, kind, data, env, dimension = list()) {
  values <- eval(rule, data, env)
  if (is.null(values)) return(if (!is.null(rule) && (kind != "rate" || is.call(rule))) refuse(argument, " = ", deparse1(rule), " is NULL. Check the name."))
  if (is.character(values) && length(values) == 1 && values %in% names(data)) {
    rule <- as.name(values)
    values <- data[[values]]
  }
  if (!length(values) %in% c(1, nrow(data))) refuse(argument, " has ", length(values), " values, and data has ", nrow(data), " rows.")
  label <- if (is.language(rule) || length(rule) == 1) deparse1(rule) else argument
  role <- c(dimension[names(dimension) != "kind"], list(
    kind = kind, argument = argument, label = label, rule = if (is.language(rule)) rule, env = env, old_dates = inherits(values, "date"),
    own = if (is.name(rule) && kind %in% c("rate", "date")) as.character(rule)
  ))
  role$values <- rep_len(in_table_terms(values, role, data), nrow(data))
  if (length(values) == 1) role[c("for_all", "rule")] <- list(role$values[1], NULL)
  role
}

# Each dimension's `kind` ("age", "date" or "label") and its `entries`: years of age, calendar years or labels.
table_dimensions <- function(ratetable) {
  if (!survival::is.ratetable(ratetable)) {
    refuse("ratetable must be a rate table, such as survexp.us. relsurv's transrate() and transrate.hmd() make them.")
  }
  cuts <- attr(ratetable, "cutpoints")
  type <- attr(ratetable, "type")
  if (is.null(type)) refuse("This ratetable is of an old kind, without the attribute `type`. Make it again with a recent survival or relsurv.")
  kinds <- c("label", "age", "date", "date")[type]
  if (sum(kinds == "age") != 1 || sum(kinds == "date") > 1) {
    refuse("lincure takes a ratetable by age, by calendar year or not, and by any factors. This one has other dimensions.")
  }
  dimensions <- Map(function(kind, cuts, labels) switch(kind,
    label = list(kind = kind, entries = labels),
    date = list(kind = kind, entries = decimal_years(cuts, old_dates = !inherits(cuts, c("Date", "POSIXt")))),
    age = {
      # Ages are in days, at 365.25 to the year in survival and 365.241 in relsurv.
      year <- max(cuts) / round(max(cuts) / 365.25)
      if (!isTRUE(abs(year - 365.25) < 0.3)) year <- 365.25
      if (max(cuts) < 200) refuse("The ratetable's ages end at ", max(cuts), ", but a ratetable has ages in days, and rates per day.")
      ages <- cuts / year
      list(kind = kind, year = year, entries = ifelse(ages > 0.5 & abs(ages - round(ages)) < 0.02, round(ages), ages))
    }
  ), kinds, cuts, dimnames(ratetable))
  setNames(dimensions, if (is.null(names(dimnames(ratetable)))) attr(ratetable, "dimid") else names(dimnames(ratetable)))
}

# `old_dates` are days since 1960, as in the class "date" that relsurv's data have.
decimal_years <- function(dates, old_dates = FALSE) {
  dates <- as.POSIXlt(if (old_dates) as.Date("1960-01-01") + as.vector(unclass(dates)) else dates)
  year <- dates$year + 1900
  year + dates$yday / (365 + (year %% 4 == 0 & (year %% 100 != 0 | year %% 400 == 0)))
}

# A role's values as Python takes them: ages in years, dates as decimal years, and the table's own labels.
in_table_terms <- function(values, role, data) {
  fault <- function(wrong, ...) {
    refuse(role$argument, " is ", format(values[wrong][1]), if (length(wrong) == nrow(data)) paste0(" in ", name_rows(wrong & values %in% values[wrong][1], data)), ...)
  }
  if (role$kind == "label") {
    values <- blanks_missing(values)
    at <- if (is.numeric(values)) match(values, seq_along(role$entries)) else charmatch(tolower(trimws(values)), tolower(role$entries))
    wrong <- !is.na(values) & at %in% c(0, NA)
    if (any(wrong)) fault(wrong, ", but the ratetable has ", toString(sprintf('"%s" (or %d)', role$entries, seq_along(role$entries))), ". Recode it.")
    return(role$entries[at])
  }
  if (role$kind == "date" && inherits(values, c("Date", "POSIXt"))) return(decimal_years(values))
  if (role$kind == "date" && (inherits(values, "date") || (role$old_dates && is.numeric(values)))) return(decimal_years(values, TRUE))
  if (role$kind == "age" && inherits(values, "difftime")) return(round(as.numeric(values, units = "days") / role$year, 10))
  if (!is.numeric(values)) refuse(role$argument, " must be ", if (role$kind == "date") "a Date" else "numbers", ", and is of class ", class(values)[1], ".")
  wrong <- !is.na(values) & (values < 1700 | values > 2300)
  if (role$kind == "date" && any(wrong)) {
    fault(wrong, ", which is no calendar year. Make it a Date, as with as.Date(", role$label, ', origin = "1960-01-01"): ',
          "relsurv's data and SAS count days from 1960, and R from 1970.")
  }
  if (role$kind != "age") return(as.numeric(values))
  oldest <- max(values, 0, na.rm = TRUE)
  if (oldest > 0 && oldest < 130) {
    refuse(role$argument, " is at most ", format(oldest), ", but a ratetable takes ages in days. Write ", role$label, " * 365.25; or, for ",
           'infants, as.difftime(', role$label, ', units = "days").')
  }
  round(as.numeric(values) / role$year, 10)
}

# The unit of the times. A difftime knows its own. survival's rule is days, which is safe where no other unit is plausible.
settle_time_unit <- function(time, time_unit, needed) {
  if (!is.null(time_unit)) {
    time_unit <- match.arg(time_unit, names(days_in))
    if (!is.null(time$unit) && time$unit != time_unit) refuse(time$label, " is in ", time$unit, ', and time_unit is "', time_unit, '". Leave time_unit out.')
    return(time_unit)
  }
  if (!needed || isTRUE(time$unit %in% names(days_in))) return(time$unit)
  if (!is.null(time$unit)) refuse(time$label, " is in ", time$unit, '. With a ratetable, convert it first: units(x) <- "days".')
  if (max(time$values, 0, na.rm = TRUE) < 1500) {
    refuse("The ratetable needs the unit of ", time$label, '. Give time_unit = "days", "weeks", "months" or "years".')
  }
  message(time$label, " is taken to be in days, as in survival. Give time_unit to say otherwise.")
  "days"
}

# A rate is read only at a death, so a missing one must not cost a censored row its place.
fill_unused_rates <- function(rate, status) replace(rate, is.na(rate) & (if (is.null(status)) TRUE else status %in% 0), 0)

# What lincure._r_front makes fit()'s `background` of.
python_background <- function(design, ratetable) {
  if (is.null(ratetable)) return(if (!is.null(design$roles$bhazard)) "(bhazard)")
  roles <- design$roles[setdiff(life_table_roles(design), "table ratio")]
  kinds <- vapply(roles, `[[`, "", "kind")
  columns <- sprintf("(%s)", names(roles))
  names <- ifelse(kinds == "label", sub("^table ", "", names(roles)), sprintf("(%s)", kinds))
  rates <- expand.grid(setNames(lapply(roles, `[[`, "entries"), names), stringsAsFactors = FALSE)
  rates[["(rate)"]] <- 365.25 * as.vector(unclass(ratetable))
  dated <- any(kinds == "date")
  list(
    rates = lapply(rates, as_list),
    table = list(rate_col = "(rate)", age_col = "(age)", year_col = if (dated) "(date)", by = as.list(unname(names[kinds == "label"])),
                 new_year = if (4 %in% attr(ratetable, "type")) "birthday" else "january"),
    matched = compact(list(
      age = columns[kinds == "age"], date = if (dated) columns[kinds == "date"], time_unit = design$roles$time$unit,
      by = if (any(kinds == "label")) as.list(setNames(columns, names)[kinds == "label"]),
      ratio = if (!is.null(design$roles[["table ratio"]])) "(table ratio)"
    ))
  )
}

# The roles that place each subject in the table.
life_table_roles <- function(object) grep("^table ", names(object$roles), value = TRUE)

# Their values, if what is `asked` for reads the table.
table_values <- function(object, newdata, asked) {
  if (asked$type != "life_lost" && !asked$part %in% c("all_causes", "expected")) return(NULL)
  if (!length(life_table_roles(object))) refuse("That needs each subject's rates at all times. Fit with a ratetable and rmap.")
  required_roles(object, newdata, life_table_roles(object))
}
