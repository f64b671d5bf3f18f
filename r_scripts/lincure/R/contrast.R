# Standardised differences.

contrast.lincure <- function(object, variable, a, b, type = "cure", times = NULL, newdata = NULL,
                             part = c("population", "susceptible", "all_causes", "expected"), ...,
                             conditional_after = NULL, probability = NULL, bandwidth = NULL, level = NULL) {
  if (missing(variable) || missing(a) || missing(b)) {
    refuse("contrast needs a covariate and two of its values, as in contrast(fit, arm, 1, 0).")
  }
  check_options(substitute(list(...)), names(formals()), "contrast")
  asked <- read_type(type, part, times, setdiff(names(prediction_methods), c("cumulative_hazard", "percentile")))
  variable <- read_covariate(object, substitute(variable), parent.frame())
  newdata <- read_subjects(object, newdata)
  roles <- c(role_values(object, newdata, c("weights", "cluster")), path_roles(object, newdata))
  arms <- frames_at(object, newdata, variable, list(a, b), roles, parts_for(object, asked, conditional_after), asked)
  arguments <- quantity_arguments(object, asked, times, conditional_after, probability, bandwidth)
  as_frame(as_table(call_front(at_level(object, level), "contrast_of", arms, quantity_of(asked), arguments)), NULL)
}

# The column of the fitted data that `name` stands for, bare, in quotes or as d$x.
read_covariate <- function(object, name, env) {
  parts <- if (length(object$b)) object$parts else object$parts["latency"]
  covariates <- inputs_of(parts, object$data)
  whole <- Filter(function(input) is.list(object$data[[input]]), covariates)
  if (length(whole)) {
    refuse("A term takes its values from the whole of ", whole[1], ", so one covariate cannot be set by itself. ",
           "Write the formula with the columns' own names, and fit again.")
  }
  variable <- covariate_named(name, covariates, env)
  if (is.null(variable)) refuse(deparse1(name), " is not a covariate of this fit. Those are ", toString(covariates), ".")
  if (NCOL(object$data[[variable]]) > 1) {
    refuse(variable, " is a matrix, which has no single value. Give its columns their own names, and fit again.")
  }
  variable
}

# Which of `covariates` the expression `name` is, or holds as text. NULL if none.
covariate_named <- function(name, covariates, env) {
  written <- intersect(c(deparse1(name), extracted_name(name)), covariates)
  if (length(written)) return(written[1])
  text <- quietly(name, NULL, env)
  if (!is_text(text)) return(NULL)
  parsed <- quietly(call("str2lang", text), NULL, baseenv())
  held <- intersect(c(text, extracted_name(parsed)), covariates)
  if (length(held)) held[1]
}

extracted_name <- function(term) if (is.call(term) && identical(term[[1]], quote(`$`))) as.character(term[[3]])

# For each of `values`, Python's frame of the subjects with `variable` set to it, also where the life table reads it.
frames_at <- function(object, newdata, variable, values, roles, parts, asked) {
  data <- if (is.null(newdata)) object$data else newdata
  frames <- lapply(values, function(value) {
    data[[variable]] <- filled(object$data[[variable]], value, nrow(data), variable)
    table <- table_values(object, if (is.null(newdata)) NULL else data, asked)
    moved <- Filter(function(name) variable %in% all.vars(object$roles[[name]]$rule), names(table))
    table[moved] <- role_values(object, data, moved)
    python_frame(object, data, c(roles, table), parts)
  })
  setNames(frames, make.unique(paste(variable, "=", vapply(values, format, "", digits = 6))))
}

# A column like `fitted` that is `value` in all `n` rows.
filled <- function(fitted, value, n, name) {
  if (length(value) != 1 || is.na(value)) refuse("a and b must each be one value of ", name, ".")
  if (!is.factor(fitted) && !is.character(fitted) && !is.logical(fitted)) {
    if (is.numeric(fitted) && !is.numeric(value)) refuse(name, " holds numbers, and ", format(value), " is not one.")
    return(in_units_of(rep(value, n), fitted, name))
  }
  like <- if (is.logical(fitted)) match(value, fitted) else match(as.character(value), as.character(fitted))
  if (is.na(like)) refuse(name, " has no level ", value, " in the fitted rows. Use one of ", toString(sort(unique(fitted))), ".")
  fitted[rep(like, n)]
}
