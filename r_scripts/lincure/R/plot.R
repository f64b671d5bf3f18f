# Plots. Python works out what each shows, as a chart of plain numbers, and draw.R draws that.

# Each type of plot, with Python's method for it.
plot_methods <- c(
  coefficients = "plot", rate = "plot", incidence = "plot_incidence", constant_effects = "plot_constant_effects",
  tails = "plot_tails", kaplan_meier = "plot_kaplan_meier", hazard = "plot_hazard", predictions = "plot_predictions",
  cure = "plot_cure_probability", residuals = "plot_cumulative_residuals", subgroups = "plot_subgroups",
  cumulative_incidence = "plot_cumulative_incidence"
)

chart_types <- names(plot_methods)

# Those of plot.default() and title() that par() does not list, and draw_chart()'s own.
drawing_arguments <- c("xlim", "ylim", "log", "main", "sub", "xlab", "ylab", "axes", "frame.plot", "panel.first", "panel.last",
                       "asp", "xgap.axis", "ygap.axis", "legend")

# plot() itself would only warn of a misspelt name.
check_plot_options <- function(dots, own) {
  given <- as.list(dots)[-1]
  graphical <- c(drawing_arguments, names(par()))
  if (!is.null(names(given))) given <- given[!names(given) %in% graphical]
  check_options(as.call(c(quote(list), given)), c(own, "graphical parameters"), "plot")
}

chart_arguments <- c("newdata", "values", "groups", "part", "quantity", "intervals", "bandwidth", "max_time", "at_risk",
                     "odds_ratios", "labels", "show_censors", "a", "b", "times", "scale")

plot.lincure <- function(x, terms = NULL, ..., type = "coefficients", by = NULL, variable = NULL) {
  check_plot_options(substitute(list(...)), c(names(formals()), chart_arguments))
  dots <- list(...)
  own <- seq_along(dots) %in% which(names(dots) %in% chart_arguments)
  chart <- make_chart(x, match.arg(type, chart_types), terms, substitute(by), substitute(variable), parent.frame(), dots[own])
  do.call(draw_chart, c(list(chart), dots[!own]), quote = TRUE)
  invisible(x)
}

plot_data <- function(object, type = "coefficients", terms = NULL, ..., by = NULL, variable = NULL) {
  require_fit(object)
  check_options(substitute(list(...)), chart_arguments, "plot_data")
  chart <- make_chart(object, match.arg(type, chart_types), terms, substitute(by), substitute(variable), parent.frame(), list(...))
  tables <- list()
  for (panel in chart$panels) {
    for (number in seq_along(panel$layers)) tables <- c(tables, list(layer_table(panel, number)))
  }
  do.call(rbind, tables)
}

layer_table <- function(panel, number) {
  layer <- panel$layers[[number]]
  rows <- seq_len(max(lengths(layer[coordinates])))
  if (!length(rows)) return(NULL)
  label <- if (is.null(layer$label)) "" else layer$label
  if (length(panel$rows) && layer$role %in% c("bars", "points", "open points")) label <- panel$rows[layer$y + 1]
  data.frame(panel = panel$title, layer = number, role = layer$role, label = label, lapply(layer[coordinates], `[`, rows))
}

coordinates <- c("x", "y", "lower", "upper")

# `by` and `variable` are unevaluated. Only subgroups have both. Otherwise either names the groups of a check against the
# data, or the covariate that predicted curves differ in.
make_chart <- function(object, type, terms, by, variable, env, arguments) {
  arguments <- compact(arguments)
  if (type == "subgroups") return(subgroups_chart(object, variable, by, env, c(arguments, compact(list(terms = terms)))))
  if (!is.null(by) && !is.null(variable)) refuse('With type = "', type, '", `by` and `variable` are one argument. Give one of them.')
  if (is.null(by)) by <- variable
  for (name in intersect(names(arguments), c("bandwidth", "max_time", "at_risk"))) {
    arguments[[name]] <- in_fit_units(arguments[[name]], object, name)
  }
  if (!is.null(arguments$groups)) arguments$groups <- as.integer(arguments$groups)
  if (!is.null(terms)) arguments$columns <- chart_columns(object, type, terms)
  newdata <- arguments$newdata
  if (type %in% c("kaplan_meier", "hazard", "cumulative_incidence", "residuals")) {
    newdata <- read_subjects(object, newdata)
    groups <- read_groups(by, if (is.null(newdata)) object$data else newdata, env)
    if (is.null(groups) && type == "residuals") groups <- risk_groups(object)
    arguments <- c(arguments, with_groups(outcome_frame(object, newdata), groups))
    arguments$newdata <- NULL
  } else if (type %in% c("predictions", "cure")) {
    asked <- list(type = "survival", part = if (is.null(arguments$part)) "population" else arguments$part)
    population <- read_population(object, newdata, asked, env)
    arguments$frames <- read_curves(population, by, arguments$values, env)$frames
    arguments$observed <- observed_frame(population)
    arguments[c("newdata", "values")] <- NULL
  } else if (!is.null(by)) {
    refuse('type = "', type, '" takes no `by`. Leave it out.')
  }
  arguments$labels <- chart_labels(object, arguments$labels, arguments[["by"]], names(arguments$frames))
  as_r_chart(call_front(object, "chart", type, arguments)$chart)
}

# Python's names for the columns that `terms` gives by number, by a column's name or by a whole term's.
chart_columns <- function(object, type, terms) {
  part <- if (type %in% c("incidence", "tails")) "incidence" else "latency"
  constant <- object$parts$latency$constant
  are_curves <- type %in% c("coefficients", "rate")
  known <- switch(type,
    incidence = names(object$b),
    tails = c(names(object$b), "cured fraction"),
    constant_effects = unname(constant),
    coefficients = ,
    rate = colnames(object$cum)[-1],
    refuse('type = "', type, '" takes no `terms`. Use `by`.')
  )
  # As in timereg, the numbers of the curves are those of the columns of `cum`, where time comes first.
  if (is.numeric(terms)) terms <- if (are_curves) colnames(object$cum)[terms] else known[terms]
  owners <- column_terms(object, part)
  columns <- character()
  for (term in terms) {
    of_term <- names(owners)[owners == term | sprintf("const(%s)", owners) == term]
    found <- intersect(c(term, constant[names(constant) == term], of_term), known)
    if (!length(found)) {
      kind <- if (are_curves) "whose effect varies with time" else "of this plot"
      refuse(term, " is not a column ", kind, ". Those are ", toString(known), ".")
    }
    columns <- c(columns, found)
  }
  as.list(ifelse(columns %in% names(object$aliases), object$aliases[columns], columns))
}

# Without a column to group by, residuals are summed by how well the model expects each row to do.
risk_groups <- function(object) {
  events <- object$roles$time$values[is_event(object$roles$status)]
  time <- min(median(events), max(object$cum[, "time"]))
  survival <- ask_plain(object, "predict_survival_function", df = python_frame(object, NULL), times = list(time))
  list(values = signif(c(survival), 4), label = "fitted survival")
}

# Readable text by Python's names: R's own names for the columns, and over those the user's `labels`.
# `by` is the column of the groups, and `curves` are the names of predicted curves.
chart_labels <- function(object, labels, by, curves) {
  if (length(labels) && (is.null(names(labels)) || !all(nzchar(names(labels))))) {
    refuse('labels needs names, as in c(rxLev = "Levamisole", "rx = Obs" = "Observation", time = "Years").')
  }
  labels <- unlist(labels)
  own <- setNames(names(object$aliases), object$aliases)
  own[[role_column(object, "time")]] <- object$roles$time$label
  own[["(all)"]] <- ""
  if (!length(labels)) return(as.list(own))

  # A constant effect may be named with const() round it.
  constant <- object$parts$latency$constant
  keys <- names(labels)
  marked <- keys %in% names(constant)
  keys[marked] <- constant[keys[marked]]
  relabelled <- own %in% keys
  own[relabelled] <- labels[match(own[relabelled], keys)]
  # A group or a curve is named as it is shown, "rx = Obs", or by its level alone.
  groups <- if (!is.null(by)) setNames(labels, paste(by, "=", keys))
  levels <- sub("^.*? = ", "", curves, perl = TRUE)
  curves <- setNames(labels[levels], curves)[levels %in% keys]
  all <- c(own, labels, groups, curves)
  as.list(all[!duplicated(names(all))])
}

# The chart with vectors for lists.
as_r_chart <- function(chart) {
  chart$panels <- lapply(chart$panels, as_r_panel)
  chart
}

as_r_panel <- function(panel) {
  as_numbers <- function(values) as.numeric(unlist(values))
  panel$layers <- lapply(panel$layers, function(layer) {
    layer[coordinates] <- lapply(layer[coordinates], as_numbers)
    layer
  })
  for (name in c("xlim", "ylim", "legible", "xticks")) panel[[name]] <- if (length(panel[[name]])) as_numbers(panel[[name]])
  if (!is.null(panel$at_risk)) panel$at_risk <- as_table(panel$at_risk)
  panel$rows <- unlist(panel$rows)
  panel$beside <- lapply(panel$beside, function(column) drawable(unlist(column)))
  panel$xlabel <- drawable(panel$xlabel)
  panel$ylabel <- drawable(panel$ylabel)
  panel
}

# R's pdf() and postscript() have no Greek letters, arrows or minus sign.
drawable <- function(text) {
  text <- gsub("\u2212", "-", text)
  text <- sub("^[\u03b2\u03b3\u03b8](\\(t\\))?: ", "", text)
  sub("\u2190 (.*) \u00b7 (.*) \u2192", "left: \\1; right: \\2", text)
}

# The table of compare_tails(), or some of its rows. It has the estimates alone: type = "tails" draws each rule's interval.
plot.lincure_tails <- function(x, ...) {
  check_plot_options(substitute(list(...)), "x")
  draw_chart(list(panels = lapply(rownames(x), tails_panel, x)), ...)
  invisible(x)
}

tails_panel <- function(term, table) {
  rules <- setdiff(names(table), c("lower", "upper"))
  estimates <- unlist(table[term, rules])
  span <- unlist(table[term, c("lower", "upper")])
  no_root <- function(k) list(role = "note", y = 1 - (k - 0.5) / length(rules), label = "no root")
  layers <- c(lapply(which(is.na(estimates)), no_root), list(
    list(role = "range", x = span, colour = 0, label = "span of the zero and the robust tail's intervals"),
    list(role = "points", x = estimates, y = seq_along(rules) - 1, colour = 0)
  ))
  if (!term %in% c("(Intercept)", "cured fraction")) layers <- c(layers, list(list(role = "no effect", x = 0)))
  list(title = term, xlabel = "", ylabel = "", rows = rules, layers = layers)
}
