# Python's messages in R's words. Each comes as plain text and facts, whose kinds lincure/_support/words.py lists.

# A message is empty, and left unsaid, if one of its facts does not hold in R, such as a constant effect of half a factor.
in_r_words <- function(parts, object) {
  worded <- vapply(parts, word_part, "", object)
  if (anyNA(worded)) "" else paste(worded, collapse = "")
}

word_part <- function(part, object) {
  switch(part$kind,
    argument = word_argument(part$name),
    keyword = word_keyword(part$name, object),
    setting = word_setting(part, object),
    value = word_value(part$value, part$is_list),
    method = word_method(part$name, part$text),
    quantity = word_quantity(part$name),
    term = sprintf("'%s'", r_names(part$name, object)),
    group = word_group(part, object),
    left_out = word_left_out(part$name, object),
    constant_terms = word_constant_terms(unlist(part$terms), object),
    formula_without = word_formula_without(part$part, unlist(part$terms), object),
    python_only = "",
    part$text
  )
}

# The arguments that R names in another way.
r_arguments <- c(
  max_iter = "emmax", quantity = "type", scoring_method = "method", df = "newdata", columns = "terms",
  incidence = "cureform", latency = "formula", id_col = "id", cluster_col = "cluster", weights_col = "weights",
  missing = "na.action"
)

r_argument <- function(name) if (name %in% names(r_arguments)) r_arguments[[name]] else name

word_argument <- function(name) {
  switch(name,
    entry_col = "entry time in Surv()",
    duration_col = "the time in Surv()",
    event_col = "the status in Surv()",
    event_value = "Surv(time, status == value)",
    competing_value = "the competing event",
    background = "background mortality",
    id_col = ,
    cluster_col = ,
    weights_col = sprintf("`%s`", r_argument(name)),
    r_argument(name)
  )
}

word_keyword <- function(name, object) {
  switch(name,
    entry_col = word_outcome("entry", object),
    event_value = "Surv(time, status == value)",
    competing_value = "a factor in Surv() and `cause`",
    background = "`ratetable` or `bhazard`",
    rate_col = "a column `rate`",
    death_col = "a column `q`",
    survival_col = "a column `p`",
    incidence = ,
    latency = r_argument(name),
    paste(r_argument(name), "= ")
  )
}

word_outcome <- function(entry, object) {
  sprintf("Surv(%s, %s, %s)", entry, object$roles$time$label, object$roles$status$label)
}

word_setting <- function(part, object) {
  name <- part$name
  value <- part$value
  if (name == "variance" && is.null(value)) return("Var = FALSE")
  if (name == "variance" && identical(value, "sandwich") && lacks_variance(object)) return("Var = TRUE")
  if (name == "missing" && identical(value, "drop")) return("na.action = na.omit")
  if (name == "probability_for") {
    return(if (value == "group") "them under the name nqx (of dying) or npx (of surviving)" else "rates, -log(1 - q), as the column `rate`")
  }
  if (name == "event_value") {
    return(sprintf("Surv(%s, %s == %s)", object$roles$time$label, object$roles$status$label, word_value(value, FALSE)))
  }
  if (is.character(value) && !part$is_list) {
    if (name == "entry_col") return(word_outcome(column_label(value, object), object))
    if (endsWith(name, "_col")) return(paste(r_argument(name), "=", column_label(value, object)))
    if (name == "incidence") return(paste("cureform = ~", value))
    if (name == "latency") return(paste("formula = . ~", value))
    if (name == "quantity") return(paste("type =", word_quantity(value)))
  }
  # A single number would be a number of windows.
  if (name == "knots" && part$is_list && length(value) == 1) return(sprintf("knots = list(%s)", unlist(value)))
  paste(r_argument(name), "=", word_value(value, part$is_list))
}

# Var = FALSE overrides `variance`, so it is what such a fit must change.
lacks_variance <- function(object) inherits(object, "lincure") && is.null(object$b_vcov)

word_value <- function(value, is_list) {
  if (is_list) return(sprintf("c(%s)", toString(vapply(value, word_value, "", FALSE, USE.NAMES = FALSE))))
  if (is.integer(value)) value <- as.numeric(value)
  deparse1(value)
}

word_method <- function(name, written) {
  type <- names(prediction_methods)[match(name, prediction_methods)]
  if (!is.na(type)) return(sprintf('predict(type = "%s")', type))
  type <- names(plot_methods)[match(name, plot_methods)]
  if (!is.na(type)) return(sprintf('plot(type = "%s")', type))
  switch(name,
    predict_interval = "predict(interval = TRUE)",
    constant_effects_ = "constant_effects()",
    posterior_susceptible_ = "posterior_susceptible()",
    competing_ = "competing()",
    follow_up_ = "follow_up()",
    compute_residuals = "residuals()",
    print_summary = "summary()",
    wald_tests = "anova()",
    written
  )
}

# One name of Python's is a type and a part in R.
word_quantity <- function(name) {
  if (name == "cure_probability") return('"cure"')
  for (part in setdiff(names(part_prefixes), "population")) {
    prefix <- part_prefixes[[part]]
    if (startsWith(name, prefix)) return(sprintf('"%s" with part = "%s"', substring(name, nchar(prefix) + 1), part))
  }
  sprintf('"%s"', name)
}

# Python sees a factor as its dummy columns, so its group rxLev = 1 is R's rx = 'Lev'.
word_group <- function(group, object) {
  for (part in object$parts) {
    for (name in names(part$levels)) {
      levels <- part$levels[[name]]
      level <- levels[match(r_names(group$name, object), paste0(name, levels))]
      if (!is.na(level) && identical(part$contrasts[[name]], "contr.treatment")) {
        return(sprintf("%s %s '%s'", name, if (group$value == 1) "=" else "!=", level))
      }
    }
  }
  group$text
}

# The variables from which a role is computed. NA if a formula reads them, which Python cannot see from the design's columns.
word_left_out <- function(column, object) {
  variables <- intersect(all.vars(role_of_column(column, object)$rule), names(object$data))
  if (any(variables %in% inputs_of(object$parts, object$data))) return(NA_character_)
  sprintf("'%s'", if (length(variables) == 1) variables else column_label(column, object))
}
