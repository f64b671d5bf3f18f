# Background mortality: a column of rates, or a life table in which each subject is placed.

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
  roles <- table_roles(dimensions, read_rmap(given$rmap, names(dimensions), env), ratetable, data, env)
  if (!identical(given$ratio, 1)) roles$ratio <- background_role(given$ratio, "ratio", "rate", data, env)
  setNames(roles, paste("table", names(roles)))
}

# A role for each of these dimensions. One that `rmap` leaves out is the column of its name.
table_roles <- function(dimensions, rmap, ratetable, data, env) {
  Map(function(dimension, name) {
    if (is.null(rmap[[name]]) && !name %in% names(data)) {
      refuse("The ratetable needs each subject's ", name, ". Give it as in rmap = list(", name, " = ...).",
             if (is.data.frame(ratetable)) " If that column does not place subjects in the table, remove it.")
    }
    rule <- if (is.null(rmap[[name]])) as.name(name) else rmap[[name]]
    background_role(rule, paste0("rmap's ", name), dimension$kind, data, env, dimension)
  }, dimensions, names(dimensions))
}

# The expression for each dimension that `rmap` names.
read_rmap <- function(rmap, dimensions, env) {
  if (is.name(rmap)) rmap <- eval(rmap, env)
  if (is.call(rmap)) {
    if (!identical(rmap[[1]], quote(list))) refuse("rmap must be written as list(age = ..., sex = ..., year = ...).")
    rmap <- as.list(rmap)[-1]
  }
  given <- if (is.null(names(rmap))) rep("", length(rmap)) else names(rmap)
  unknown <- setdiff(given, dimensions)
  if (length(unknown)) refuse("rmap has `", unknown[1], "`, but the ratetable's dimensions are ", toString(dimensions), ".")
  as.list(rmap)
}

# A column, bare or in quotes, an expression of columns, or one value for all.
background_role <- function(rule, argument, kind, data, env, dimension = list()) {
  values <- eval(rule, data, env)
  if (is.null(values)) {
    is_left_out <- is.null(rule) || (kind == "rate" && !is.call(rule))
    if (!is_left_out) refuse(argument, " = ", deparse1(rule), " is NULL. Check the name.")
    return(NULL)
  }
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

# `old_dates` are days since 1960, as in the class "date" that relsurv's data have.
decimal_years <- function(dates, old_dates = FALSE) {
  if (old_dates) dates <- as.Date("1960-01-01") + as.vector(unclass(dates))
  dates <- as.POSIXlt(dates)
  year <- dates$year + 1900
  is_leap <- year %% 4 == 0 & (year %% 100 != 0 | year %% 400 == 0)
  year + dates$yday / ifelse(is_leap, 366, 365)
}

# A role's values as Python takes them: ages in years, dates as decimal years, and the table's own labels.
in_table_terms <- function(values, role, data) {
  switch(role$kind,
    label = as_table_labels(blanks_missing(values), role, data),
    date = as_table_years(values, role, data),
    age = as_table_ages(values, role, data),
    require_numbers(values, role, "numbers")
  )
}

require_numbers <- function(values, role, needed) {
  if (!is.numeric(values)) refuse(role$argument, " must be ", needed, ", and is of class ", class(values)[1], ".")
  as.numeric(values)
}

# Names the first of the `wrong` values, and the rows that have it.
refuse_values <- function(values, wrong, role, data, ...) {
  first <- values[wrong][1]
  where <- if (length(values) == nrow(data)) paste0(" in ", name_rows(wrong & values %in% first, data))
  refuse(role$argument, " is ", format(first), where, ...)
}

# survival also takes a label's first letters, or its number. A data frame's labels have no order to number them by.
as_table_labels <- function(values, role, data) {
  text <- tolower(trimws(values))
  if (isTRUE(role$from_frame)) {
    at <- match(text, tolower(trimws(role$entries)))
    known <- sprintf('"%s"', role$entries)
  } else {
    at <- if (is.numeric(values)) match(values, seq_along(role$entries)) else charmatch(text, tolower(role$entries))
    known <- sprintf('"%s" (or %d)', role$entries, seq_along(role$entries))
  }
  wrong <- !is.na(values) & at %in% c(0, NA)
  if (any(wrong)) refuse_values(values, wrong, role, data, ", but the ratetable has ", toString(known), ". Recode it.")
  role$entries[at]
}

as_table_years <- function(values, role, data) {
  if (inherits(values, c("Date", "POSIXt"))) return(decimal_years(values))
  if (inherits(values, "date") || (role$old_dates && is.numeric(values))) return(decimal_years(values, old_dates = TRUE))
  years <- require_numbers(values, role, "a Date")
  wrong <- !is.na(years) & (years < 1700 | years > 2300)
  if (any(wrong)) {
    refuse_values(years, wrong, role, data, ", which is no calendar year. Make it a Date, as with as.Date(", role$label,
                  ', origin = "1960-01-01"): ', "relsurv's data and SAS count days from 1960, and R from 1970.")
  }
  years
}

# Subjects' ages are in the table's own unit: days for a rate table, and years for a data frame.
as_table_ages <- function(values, role, data) {
  if (inherits(values, "difftime")) return(round(as.numeric(values, units = "days") / role$year, 10))
  ages <- require_numbers(values, role, "numbers")
  oldest <- max(ages, 0, na.rm = TRUE)
  if (isTRUE(role$from_frame)) {
    if (oldest >= 130) {
      refuse(role$argument, " reaches ", format(oldest), ", but with a data frame for ratetable, ages are in years.")
    }
    return(ages)
  }
  if (oldest > 0 && oldest < 130) {
    refuse(role$argument, " is at most ", format(oldest), ", but a ratetable takes ages in days. Write ", role$label,
           " * 365.25; or, for infants, as.difftime(", role$label, ', units = "days").')
  }
  round(ages / role$year, 10)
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
fill_unused_rates <- function(rate, is_death) {
  unused <- is.na(rate)
  if (!is.null(is_death)) unused <- unused & is_death %in% FALSE
  replace(rate, unused, 0)
}

# What lincure._r_front makes fit()'s `background` of.
python_background <- function(design, ratetable) {
  if (is.null(ratetable)) return(role_column(design, "bhazard"))
  dimensions <- table_dimensions(ratetable)
  matched <- python_matched(design, dimensions, paste("table", names(dimensions)), "table ratio")
  c(python_table(ratetable, dimensions), list(matched = matched))
}

# The `rates`, and LifeTable's other arguments.
python_table <- function(ratetable, dimensions) {
  kinds <- vapply(dimensions, `[[`, "", "kind")
  rates <- table_rates(ratetable, dimensions)
  table <- list(
    age_col = names(dimensions)[kinds == "age"],
    year_col = if (any(kinds == "date")) names(dimensions)[kinds == "date"],
    by = as.list(names(dimensions)[kinds == "label"]),
    new_year = if (4 %in% attr(ratetable, "type")) "birthday" else "january"
  )
  table[[rates$argument]] <- rates$column
  table$probability_for <- rates$probability_for
  list(rates = lapply(rates$frame, as_list), table = table)
}

# The arguments of LifeTable.matched. `placing` names the role for each dimension, and `ratio` that for the ratio.
python_matched <- function(design, dimensions, placing, ratio) {
  kinds <- vapply(dimensions, `[[`, "", "kind")
  columns <- setNames(vapply(placing, role_column, "", object = design), names(dimensions))
  compact(list(
    age = unname(columns[kinds == "age"]),
    date = if (any(kinds == "date")) unname(columns[kinds == "date"]),
    by = if (any(kinds == "label")) as.list(columns[kinds == "label"]),
    time_unit = python_unit(design),
    ratio = if (!is.na(ratio)) role_column(design, ratio)
  ))
}

# The roles that place each subject in the table.
life_table_roles <- function(object) grep("^table ", names(object$roles), value = TRUE)

# A competing event takes the table's place in all-cause survival and the cumulative incidences.
reads_table <- function(object, asked) {
  if (asked$type == "life_lost" || asked$part == "expected") return(TRUE)
  (asked$part == "all_causes" || asked$type %in% names(incidence_causes)) && !has_competing(object)
}

# The values that place the subjects in the prediction's table, if what is `asked` for reads one.
table_values <- function(object, newdata, asked) {
  if (!reads_table(object, asked)) return(list())
  placing <- if (is.null(object[["placing"]])) life_table_roles(object) else object[["placing"]]
  if (!length(placing)) {
    is_table_alone <- asked$type == "life_lost" || asked$part == "expected"
    refuse("That needs each subject's rates at all times. Fit with a ratetable and rmap",
           if (!is_table_alone) "; or with a competing event, as a factor in Surv() and `cause`", ".")
  }
  is_fitted <- placing %in% life_table_roles(object)
  c(required_roles(object, newdata, placing[is_fitted]), lapply(object$roles[placing[!is_fitted]], `[[`, "values"))
}
