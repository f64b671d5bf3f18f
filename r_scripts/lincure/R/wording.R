# Python's messages, with the user's own names for the columns and with advice that works in R.

in_r_words <- function(text, object) {
  labels <- lapply(object$roles, `[[`, "label")
  text <- with_r_arguments(text, labels)
  for (name in names(labels)) text <- gsub(sprintf("'(%s)'", name), sprintf("'%s'", labels[[name]]), text, fixed = TRUE)
  for (name in names(labels)) text <- gsub(sprintf("= (%s)", name), paste("=", labels[[name]]), text, fixed = TRUE)
  for (part in object$parts) for (name in names(part$levels)) for (level in part$levels[[name]]) for (value in 0:1) {
    dummy <- sprintf(" %s%s = %d.0", name, level, value)
    if (identical(part$contrasts[[name]], "contr.treatment")) {
      text <- gsub(dummy, sprintf(" %s %s '%s'", name, if (value) "=" else "!=", level), text, fixed = TRUE)
    }
  }
  gsub("'Intercept'", "'(Intercept)'", text, fixed = TRUE)
}

with_r_arguments <- function(text, labels) {
  outcome <- gsub("\\", "\\\\", paste0(labels$time, ", ", labels$status), fixed = TRUE)
  options <- paste(collapse = "|", c(
    "method", "knots", "cure", "tail", "ties", "penalty", "min_events", "variance", "solver", "alpha", "tol", "emmax", "n_boot",
    "n_sim", "n_jobs", "random_state", "weight_type", "max_time", "min_time", "times", "bandwidth", "probability", "at_risk", "time_unit", "ratio", "part", "type", "p", "monotone", "conditional_after",
    "by", "groups", "simultaneous", "id", "cluster", "weights"
  ))
  # Applied in this order. A space also matches a line break, since summaries come wrapped.
  rules <- c(
    "variance=None\\. Refit with variance=\"sandwich\"" = "Var = FALSE. Refit with Var = TRUE",
    "variance=None" = "Var = FALSE",
    "missing=[\"']drop[\"']" = "na.action = na.omit",
    "event_value=\\s?" = "Surv(time, status == value) ",
    "entry_col='\\(entry\\)' and " = "",
    "entry_col='([^']*)'" = paste0("Surv(\\1, ", outcome, ")"),
    "entry_col=" = paste0("Surv(entry, ", outcome, ")"),
    "\\bentry_col\\b" = "entry time in Surv()",
    "\\b(id|cluster|weights)_col='([^']*)'" = "\\1 = \\2",
    "\\b(id|cluster|weights)_col=\\s?" = "\\1 = ",
    "\\b(id|cluster|weights)_col\\b" = "`\\1`",
    "\\bincidence=\"([^\"]*)\"" = "cureform = ~ \\1",
    "\\bincidence=" = "cureform",
    "\\blatency=\"([^\"]*)\"" = "formula = . ~ \\1",
    "\\blatency=" = "formula",
    "\\bmax_iter\\b" = "emmax",
    "\"susceptible_(median|expectation|restricted_mean)\"" = "\"\\1\" with part = \"susceptible\"",
    "\"cure_probability\"" = "\"cure\"",
    "\\bquantity=" = "type=",
    "\\bpredict_(restricted_mean|expectation|median|percentile|cumulative_hazard|hazard|time_to_cure|life_lost)(\\(\\))?" = "predict(type = \"\\1\")",
    "\\bplot_(constant_effects|incidence|tails|predictions|kaplan_meier|hazard)\\(\\)" = "plot(type = \"\\1\")",
    "\\bconstant_effects_\\b" = "constant_effects()",
    "knots=\\[([^],]*)\\]" = "knots=list(\\1)",
    "(?<=\\w=)\\[([^]]*)\\]" = "c(\\1)",
    "(?<=\\w=)True\\b" = "TRUE",
    "(?<=\\w=)False\\b" = "FALSE",
    "(?<=\\w=)None\\b" = "NULL",
    "\\bTrue or False\\b" = "TRUE or FALSE",
    "(?<=', )None(?=[.,])|(?<=one of )None" = "NULL",
    setNames(c("\\1 = ", "\\1 ="), sprintf(c("\\b(%s)=(?=[^\\s=])", "\\b(%s)=(?=\\s)"), options))
  )
  for (pattern in names(rules)) text <- gsub(gsub(" ", "\\s", pattern, fixed = TRUE), rules[[pattern]], text, perl = TRUE)
  text
}
