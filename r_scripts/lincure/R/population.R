# The subjects that a mean runs over, and the frames in which Python gets them.

# `given` has the caller's `ratetable`, and its unevaluated `weights`, `rmap` and `ratio`. In the result, `object` has
# roles for these, `data` are the rows, and `roles` and `parts` are what Python needs of them.
read_population <- function(object, newdata, asked, env, given = list(), conditional_after = NULL) {
  newdata <- read_subjects(object, newdata)
  data <- if (is.null(newdata)) object$data else newdata
  timing <- if (python()$has_entry(live_model(object))) c("id", "entry", "time")
  roles <- role_values(object, newdata, c("weights", "cluster", timing))
  parts <- parts_for(object, asked, conditional_after)

  # A late entrant stands for those like it who did not last until then, whatever the cause.
  if (any(roles$entry > 0)) {
    parts <- object$parts
    roles <- c(roles, required_roles(object, newdata, life_table_roles(object)))
  }
  standard <- read_role(given$weights, "weights", data, env)
  if (!is.null(standard)) {
    object <- with_roles(object, list(standard = standard), data)
    roles$standard <- standard$values
  }
  object <- with_other_table(object, given, data, asked, env)
  roles <- modifyList(roles, table_values(object, newdata, asked))
  list(object = object, newdata = newdata, data = data, roles = roles, parts = parts)
}

# The fit with more roles, whose values are those of the rows of `data`.
with_roles <- function(object, roles, data) {
  for (role in roles) {
    if (anyNA(role$values)) refuse(role$argument, " is missing or blank in ", name_rows(is.na(role$values), data), ".")
  }
  taken <- c(object$aliases, "(label)", vapply(names(object$roles), role_column, "", object = object))
  object[["roles"]] <- c(object$roles, with_column_names(roles, taken))
  object
}

observed_frame <- function(population) {
  python_frame(population$object, population$newdata, population$roles, population$parts)
}

# The subjects with each variable in the list `settings` set to its value, also where a life table reads it.
frame_at <- function(population, settings) {
  if (!length(settings)) return(observed_frame(population))
  object <- population$object
  data <- population$data
  roles <- population$roles
  for (variable in names(settings)) {
    data[[variable]] <- filled(object$data[[variable]], settings[[variable]], nrow(data), variable)
  }
  for (name in names(roles)) {
    role <- object$roles[[name]]
    is_moved <- !is.null(role[["kind"]]) && any(names(settings) %in% all.vars(role$rule))
    if (is_moved) roles[[name]] <- in_table_terms(eval(role$rule, data, role$env), role, data)
  }
  python_frame(object, data, roles, population$parts)
}

# A frame for each of the `values` of one variable, under the name by which plots and messages call it.
frames_at <- function(population, variable, values) {
  if (!is.list(values)) values <- lapply(seq_along(values), function(k) values[k])
  frames <- lapply(values, function(value) frame_at(population, setNames(list(value), variable)))
  setNames(frames, make.unique(paste(variable, "=", vapply(values, format, "", digits = 6))))
}

# What lincure._r_front takes as the subjects of a mean. `arms` are frames of them, by name.
python_subjects <- function(population, arms, conditional_after = NULL) {
  object <- population$object
  compact(list(
    observed = observed_frame(population),
    arms = arms,
    weights_col = role_column(object, "standard"),
    conditional_after = as.vector(in_fit_units(conditional_after, object, "conditional_after"))
  ))
}

# A column like `fitted` that is `value` in all `n` rows.
filled <- function(fitted, value, n, name) {
  if (length(value) != 1 || is.na(value)) refuse(name, " must be set to one value at a time, which is not missing.")
  if (!is.factor(fitted) && !is.character(fitted) && !is.logical(fitted)) {
    if (is.numeric(fitted) && !is.numeric(value)) refuse(name, " holds numbers, and ", format(value), " is not one.")
    return(in_units_of(rep(value, n), fitted, name))
  }
  like <- if (is.logical(fitted)) match(value, fitted) else match(as.character(value), as.character(fitted))
  if (is.na(like)) refuse(name, " has no level ", value, " in the fitted rows. Use one of ", toString(sort(unique(fitted))), ".")
  fitted[rep(like, n)]
}
