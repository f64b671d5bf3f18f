# A contrast within subgroups, each of which is fitted apart.

subgroups <- function(object, variable, a, b, type = "cure", times = NULL, newdata = NULL,
                      part = c("population", "susceptible", "all_causes", "expected"), ..., by,
                      scale = c("difference", "ratio", "odds_ratio"), level = NULL) {
  require_fit(object)
  check_options(substitute(list(...)), names(formals()), "subgroups")
  if (missing(variable) || missing(a) || missing(b) || missing(by)) refuse_without_subgroups()
  asked <- read_type(type, part, times, types_of_means)
  question <- read_subgroups(object, substitute(variable), a, b, asked, times, newdata, substitute(by), scale, parent.frame())
  answer <- call_front(at_level(object, level), "subgroups", question$subjects, question$request, question$by)
  data.frame(lapply(answer$labels, unlist), as_frame(as_table(answer), NULL))
}

refuse_without_subgroups <- function() {
  refuse("Subgroups need a covariate, two of its values and the columns that make the groups, as in ",
         "variable = arm, a = 1, b = 0, by = c(sex, stage).")
}

# The arguments of lincure._r_front's subgroups. `variable` and `by` are unevaluated.
read_subgroups <- function(object, variable, a, b, asked, times, newdata, by, scale, env) {
  population <- read_population(object, newdata, asked, env)
  variable <- read_covariate(object, variable, env)
  groups <- read_several_groups(by, population$data, env)
  if (!length(groups)) refuse_without_subgroups()
  for (group in groups) {
    if (variable %in% all.vars(group$rule)) refuse("by must not hold ", variable, ", which is compared within the subgroups.")
  }
  # A refit reads all that the fit did.
  population$roles <- required_roles(object, population$newdata, names(object$roles))
  population$parts <- object$parts

  request <- python_request(object, asked, times)
  request$scale <- match.arg(scale, c("difference", "ratio", "odds_ratio"))
  subjects <- python_subjects(population, frames_at(population, variable, list(a, b)))
  list(subjects = subjects, request = request, by = python_groups(groups))
}

subgroup_options <- c("a", "b", "quantity", "times", "newdata", "part", "scale", "labels")

# The forest plot. `options` are plot()'s, where `quantity` is what subgroups() calls `type`.
subgroups_chart <- function(object, variable, by, env, options) {
  check_options(as.call(c(quote(list), options)), c("variable", "by", subgroup_options), 'plot(type = "subgroups")')
  a <- options[["a"]]
  b <- options[["b"]]
  if (is.null(variable) || is.null(a) || is.null(b)) refuse_without_subgroups()
  options <- modifyList(list(quantity = "cure", part = "population", scale = "difference"), options)
  asked <- read_type(options$quantity, options$part, options$times, types_of_means)
  question <- read_subgroups(object, variable, a, b, asked, options$times, options$newdata, by, options$scale, env)

  labels <- chart_labels(object, options$labels, NULL, NULL)
  readable <- function(name) if (is.null(labels[[name]])) name else labels[[name]]
  what <- gsub("_", " ", quantity_of(asked))
  if (!is.null(options$times)) {
    what <- paste(what, "at", readable(role_column(object, "time")), format(unlist(question$request$times)[1]))
  }
  what <- sprintf("%s\n%s: %s against %s", what, readable(read_covariate(object, variable, env)), format(a), format(b))
  as_r_chart(call_front(object, "subgroups_chart", question$subjects, question$request, question$by, what, labels)$chart)
}
