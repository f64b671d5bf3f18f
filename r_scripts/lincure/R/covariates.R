# The variables that a user may set for everybody.

# The columns of the fitted data that predictions depend on: the covariates, and those that place a subject in a life table.
predictors <- function(object) {
  parts <- object$parts
  if (!length(object$b)) parts$incidence <- NULL
  placing <- object$roles[grep("^(table|other) ", names(object$roles))]
  in_table <- unlist(lapply(placing, function(role) all.vars(role$rule)))
  union(inputs_of(parts, object$data), intersect(in_table, names(object$data)))
}

# The column of the fitted data that `name` stands for, bare, in quotes or as d$x.
read_covariate <- function(object, name, env) {
  covariates <- predictors(object)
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

# Each level of a factor, or else a low, a middle and a high value.
telling_values <- function(object, newdata, variable) {
  fitted <- object$data[[variable]]
  values <- sort(unique(fitted))
  most <- if (is_used_as_factor(object, variable)) 8 else 2
  if (is.factor(values) || is.character(values) || length(values) <= most) return(values)
  seen <- sort(if (is.null(newdata[[variable]])) fitted else newdata[[variable]])
  unique(seen[ceiling(c(0.1, 0.5, 0.9) * length(seen))])
}

is_used_as_factor <- function(object, variable) {
  factors <- unlist(lapply(object$parts, function(part) names(part$levels)))
  inputs <- lapply(factors, function(name) all.vars(quietly(call("str2lang", name), NULL, baseenv())))
  variable %in% unlist(inputs)
}

# `at` as a list by the names of the columns.
read_settings <- function(object, at) {
  at <- as.list(at)
  if (!length(at)) return(at)
  if (is.null(names(at)) || !all(nzchar(names(at))) || anyDuplicated(names(at))) {
    refuse('at must name each variable once, as in at = list(rx = "Obs").')
  }
  setNames(at, vapply(names(at), function(name) read_covariate(object, name, emptyenv()), ""))
}
