# Answers for a population: means, contrasts and draws.

average <- function(object, type = "cure", times = NULL, newdata = NULL,
                    part = c("population", "susceptible", "all_causes", "expected"), ..., by = NULL, at = NULL,
                    weights = NULL, conditional_after = NULL, discount = 0, ratetable = NULL, rmap = NULL, ratio = NULL,
                    probability = NULL, bandwidth = NULL, level = NULL) {
  require_fit(object)
  check_options(substitute(list(...)), names(formals()), "average")
  asked <- read_type(type, part, times, types_of_means)
  given <- list(weights = substitute(weights), ratetable = ratetable, rmap = substitute(rmap), ratio = substitute(ratio))
  population <- read_population(object, newdata, asked, parent.frame(), given, conditional_after)
  object <- population$object
  groups <- read_several_groups(substitute(by), population$data, parent.frame())
  for (group in groups) require_read_by_model(object, group)

  arms <- list(all = frame_at(population, read_settings(object, at)))
  subjects <- python_subjects(population, arms, conditional_after)
  request <- python_request(object, asked, times, probability, bandwidth, discount)
  answer <- call_front(at_level(object, level), "average", subjects, request, python_groups(groups))
  beside_groups(answer, groups)
}

require_read_by_model <- function(object, group) {
  inputs <- intersect(all.vars(group$rule), c(names(object$data), group$own, group$inputs))
  if (!length(inputs) || !all(inputs %in% predictors(object))) {
    refuse("The model does not read ", group$label, ", so a mean by it would hide how its groups differ. ",
           "Put it in a formula, or fit the groups apart.")
  }
}

contrast.lincure <- function(object, variable, a, b, type = "cure", times = NULL, newdata = NULL,
                             part = c("population", "susceptible", "all_causes", "expected"), ...,
                             scale = c("difference", "ratio", "odds_ratio"), weights = NULL, conditional_after = NULL,
                             discount = 0, ratetable = NULL, rmap = NULL, ratio = NULL, probability = NULL,
                             bandwidth = NULL, level = NULL) {
  if (missing(variable) || missing(a) || missing(b)) {
    refuse("contrast needs a covariate and two of its values, as in contrast(fit, arm, 1, 0).")
  }
  check_options(substitute(list(...)), names(formals()), "contrast")
  asked <- read_type(type, part, times, types_of_means)
  given <- list(weights = substitute(weights), ratetable = ratetable, rmap = substitute(rmap), ratio = substitute(ratio))
  population <- read_population(object, newdata, asked, parent.frame(), given, conditional_after)
  object <- population$object
  variable <- read_covariate(object, substitute(variable), parent.frame())

  subjects <- python_subjects(population, frames_at(population, variable, list(a, b)), conditional_after)
  request <- python_request(object, asked, times, probability, bandwidth, discount)
  request$scale <- match.arg(scale)
  as_frame(as_table(call_front(at_level(object, level), "contrast_of", subjects, request)), NULL)
}

draw_survival <- function(object, times, n = 1000, newdata = NULL, ..., variable = NULL, values = NULL, part = "population",
                          weights = NULL, ratetable = NULL, rmap = NULL, ratio = NULL, random_state = NULL) {
  require_fit(object)
  check_options(substitute(list(...)), names(formals()), "draw_survival")
  if (missing(times) || !length(times)) refuse("draw_survival needs the times of the curve, such as times = 0:10.")
  part <- vapply(part, match.arg, "", c(names(part_prefixes), names(incidence_causes)), USE.NAMES = FALSE)
  if (!length(part)) refuse("part is empty. Name the curves to draw.")
  asked <- lapply(part, asked_for_draws)
  asked <- c(Filter(function(one) reads_table(object, one), asked), asked)[[1]] # the one that needs the most columns
  given <- list(weights = substitute(weights), ratetable = ratetable, rmap = substitute(rmap), ratio = substitute(ratio))
  population <- read_population(object, newdata, asked, parent.frame(), given)
  object <- population$object
  curves <- read_curves(population, substitute(variable), values, parent.frame())
  if (is.null(random_state)) random_state <- sample.int(.Machine$integer.max, 1)

  times <- python_times(times, object)
  request <- compact(list(parts = as.list(part), times = times, background = object[["other_table"]]))
  subjects <- python_subjects(population, curves$frames)
  draws <- call_front(object, "draws", subjects, request, as_count(n), as_count(random_state))$values
  labels <- list(draw = NULL, time = as.character(unlist(times)))
  if (!is.null(curves$variable)) {
    labels <- c(labels, setNames(list(vapply(curves$values, format, "", USE.NAMES = FALSE)), curves$variable))
  }
  if (length(part) > 1) labels <- c(labels, list(part = part))
  array(unlist(draws), c(n, unname(lengths(labels[-1]))), labels)
}

asked_for_draws <- function(part) {
  if (part %in% names(incidence_causes)) list(type = part, part = "population") else list(type = "survival", part = part)
}

# A frame for each curve: the subjects with the unevaluated `variable` set to each of `values`, or else as they are.
read_curves <- function(population, variable, values, env) {
  if (is.null(variable)) {
    if (!is.null(values)) refuse("values needs `variable`, the covariate that takes them.")
    return(list(frames = list(`(all)` = observed_frame(population))))
  }
  variable <- read_covariate(population$object, variable, env)
  if (is.null(values)) values <- telling_values(population$object, population$newdata, variable)
  if (!length(values)) refuse("values is empty. Give the values of ", variable, ", or leave it out.")
  list(frames = frames_at(population, variable, values), variable = variable, values = values)
}
