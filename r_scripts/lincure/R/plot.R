# Plots. Python works out what each shows, as a chart of plain numbers, and draw.R draws that.

chart_types <- c("coefficients", "rate", "incidence", "constant_effects", "tails", "kaplan_meier", "hazard", "predictions",
                 "cure", "residuals")

chart_arguments <- c("newdata", "values", "groups", "part", "quantity", "intervals", "bandwidth", "max_time", "at_risk",
                     "odds_ratios", "labels")

plot.lincure <- function(x, terms = NULL, ..., type = "coefficients", by = NULL, variable = NULL) {
  dots <- list(...)
  own <- seq_along(dots) %in% which(names(dots) %in% chart_arguments)
  by <- if (missing(variable)) substitute(by) else substitute(variable)
  chart <- make_chart(x, match.arg(type, chart_types), terms, by, parent.frame(), dots[own])
  do.call(draw_chart, c(list(chart), dots[!own]), quote = TRUE)
  invisible(x)
}

plot_data <- function(object, type = "coefficients", terms = NULL, ..., by = NULL, variable = NULL) {
  require_fit(object)
  check_options(substitute(list(...)), chart_arguments, "plot_data")
  by <- if (missing(variable)) substitute(by) else substitute(variable)
  chart <- make_chart(object, match.arg(type, chart_types), terms, by, parent.frame(), list(...))
  do.call(rbind, lapply(chart$panels, function(panel) do.call(rbind, Map(function(layer, number) {
    rows <- seq_len(max(lengths(layer[coordinates])))
    if (!length(rows)) return(NULL)
    label <- if (length(panel$rows) && layer$role %in% c("bars", "points", "open points")) panel$rows[layer$y + 1] else layer$label
    data.frame(panel = panel$title, layer = number, role = layer$role, label = if (is.null(label)) "" else label, lapply(layer[coordinates], `[`, rows))
  }, panel$layers, seq_along(panel$layers)))))
}

coordinates <- c("x", "y", "lower", "upper")

# `by` is unevaluated. It names the groups of a check against the data, or the covariate that predicted curves differ in.
make_chart <- function(object, type, terms, by, env, arguments) {
  arguments <- compact(arguments)
  for (name in intersect(names(arguments), c("bandwidth", "max_time", "at_risk"))) {
    arguments[[name]] <- in_fit_units(arguments[[name]], object, name)
  }
  if (!is.null(arguments$groups)) arguments$groups <- as.integer(arguments$groups)
  if (!is.null(terms)) arguments$columns <- chart_columns(object, type, terms)
  newdata <- arguments$newdata
  if (type %in% c("kaplan_meier", "hazard", "residuals")) {
    newdata <- read_subjects(object, newdata)
    groups <- read_groups(by, if (is.null(newdata)) object$data else newdata, env)
    if (is.null(groups) && type == "residuals") groups <- risk_groups(object)
    arguments$df <- c(outcome_frame(object, newdata), if (!is.null(groups)) list(`(by)` = python_column(groups$values)))
    arguments$by <- if (!is.null(groups)) "(by)"
    object$roles$by <- groups
    arguments$newdata <- NULL
  } else if (type %in% c("predictions", "cure")) {
    arguments$frames <- curve_frames(object, read_subjects(object, newdata), by, env, arguments$values, arguments$part)
    arguments[c("newdata", "values")] <- NULL
  } else if (!is.null(by)) {
    refuse('type = "', type, '" takes no `by`. Leave it out.')
  }
  arguments$labels <- chart_labels(object, arguments$labels, names(arguments$frames))
  in_r_labels(call_front(object, "chart", type, arguments)$chart, object)
}

# Python's names for the columns that `terms` gives by number, by a column's name or by a whole term's.
chart_columns <- function(object, type, terms) {
  part <- if (type %in% c("incidence", "tails")) "incidence" else "latency"
  constant <- object$parts$latency$constant
  known <- switch(type, incidence = names(object$b), tails = c(names(object$b), "cured fraction"), constant_effects = unname(constant),
                  coefficients = , rate = colnames(object$cum)[-1], refuse('type = "', type, '" takes no `terms`. Use `by`.'))
  # As in timereg, the numbers of the curves are those of the columns of `cum`, where time comes first.
  if (is.numeric(terms)) terms <- (if (type %in% c("coefficients", "rate")) colnames(object$cum) else known)[terms]
  matrix <- model.matrix(object, part)
  owner <- c("(Intercept)", labels(object$parts[[part]]$terms))[attr(matrix, "assign") + 1]
  columns <- unlist(lapply(terms, function(term) {
    found <- intersect(c(term, constant[names(constant) == term], colnames(matrix)[owner == term | sprintf("const(%s)", owner) == term]), known)
    if (length(found)) return(found)
    refuse(term, " is not a column ", if (type %in% c("coefficients", "rate")) "whose effect varies with time" else "of this plot",
           ". Those are ", toString(known), ".")
  }))
  as.list(ifelse(columns %in% names(object$aliases), object$aliases[columns], columns))
}

# Without a column to group by, residuals are summed by how well the model expects each row to do.
risk_groups <- function(object) {
  events <- object$roles$time$values[object$roles$status$values == 1]
  time <- min(median(events), max(object$cum[, "time"]))
  survival <- ask_plain(object, "predict_survival_function", df = python_frame(object, NULL), times = list(time))
  list(values = signif(c(survival), 4), label = "fitted survival")
}

# A frame for each curve: the subjects with a covariate set to each of `values`, or else as they are.
curve_frames <- function(object, newdata, by, env, values, part) {
  roles <- role_values(object, newdata, c("weights", "cluster", "id", "entry", "time"))
  asked <- list(type = "survival", part = if (is.null(part)) "population" else part)
  if (is.null(by)) {
    if (!is.null(values)) refuse("values needs `by`, the covariate that takes them.")
    return(list(`(all)` = python_frame(object, newdata, c(roles, table_values(object, newdata, asked)))))
  }
  variable <- read_covariate(object, by, env)
  fitted <- object$data[[variable]]
  if (is.null(values)) {
    values <- sort(unique(fitted))
    as_factor <- any(unlist(lapply(object$parts, function(part) lapply(names(part$levels), function(name) variable %in% all.vars(quietly(call("str2lang", name), NULL, baseenv()))))))
    if (!is.factor(values) && !is.character(values) && length(values) > (if (as_factor) 8 else 2)) {
      seen <- sort(if (is.null(newdata[[variable]])) fitted else newdata[[variable]])
      values <- unique(seen[ceiling(c(0.1, 0.5, 0.9) * length(seen))])
    }
  }
  frames_at(object, newdata, variable, lapply(seq_along(values), function(k) values[k]), roles, object$parts, asked)
}

# Readable text by Python's names: R's own names for the columns, and over those the user's `labels`.
chart_labels <- function(object, labels, curves) {
  if (length(labels) && (is.null(names(labels)) || !all(nzchar(names(labels))))) {
    refuse('labels needs names, as in c(rxLev = "Levamisole", "rx = Obs" = "Observation", time = "Years").')
  }
  labels <- unlist(labels)
  own <- c(setNames(names(object$aliases), object$aliases), `(time)` = object$roles$time$label)
  constant <- object$parts$latency$constant
  keys <- names(labels)
  keys[keys %in% names(constant)] <- constant[keys[keys %in% names(constant)]]
  own[own %in% keys] <- labels[match(own[own %in% keys], keys)]
  # A group is named as it is shown, "rx = Obs", or by its level alone.
  by <- object$roles[["by"]]$label
  groups <- if (!is.null(by) && length(labels)) c(
    setNames(labels, paste0("(by)", substring(keys, nchar(by) + 1)))[startsWith(keys, paste0(by, " "))], setNames(labels, paste("(by) =", keys))
  )
  levels <- sub("^.*? = ", "", curves, perl = TRUE)
  all <- c(own, groups, labels, if (length(curves) && length(labels)) setNames(labels[levels], curves)[levels %in% keys], `(all)` = "")
  as.list(all[!duplicated(names(all))])
}

# The chart with vectors for lists, the user's name for the groups, and no letter that a plain device cannot draw.
in_r_labels <- function(chart, object) {
  words <- function(text) {
    if (is.null(text) || is.null(object$roles[["by"]])) return(unlist(text))
    gsub("(by)", object$roles$by$label, unlist(text), fixed = TRUE)
  }
  plain <- function(text) {
    text <- sub("^[\u03b2\u03b3\u03b8](\\(t\\))?: ", "", text)
    sub("\u2190 (.*) \u00b7 (.*) \u2192", "left: \\1; right: \\2", text)
  }
  chart$panels <- lapply(chart$panels, function(panel) {
    panel$layers <- lapply(panel$layers, function(layer) {
      layer[coordinates] <- lapply(layer[coordinates], function(values) as.numeric(unlist(values)))
      modifyList(layer, list(label = words(layer$label)))
    })
    if (!is.null(panel$at_risk)) panel$at_risk <- `rownames<-`(as_table(panel$at_risk), words(panel$at_risk$rows))
    modifyList(panel, c(
      lapply(panel[c("xlim", "ylim", "legible", "xticks")], function(values) if (length(values)) as.numeric(unlist(values))),
      list(title = words(panel$title), rows = unlist(panel$rows), xlabel = plain(panel$xlabel), ylabel = plain(panel$ylabel))
    ))
  })
  chart
}

# The table of compare_tails(), or some of its rows. It has the estimates alone: type = "tails" draws each rule's interval.
plot.lincure_tails <- function(x, ...) {
  rules <- setdiff(names(x), c("lower", "upper"))
  panels <- lapply(rownames(x), function(term) {
    estimates <- unlist(x[term, rules])
    span <- unlist(x[term, c("lower", "upper")])
    notes <- lapply(which(is.na(estimates)), function(k) list(role = "note", y = 1 - (k - 0.5) / length(rules), label = "no root"))
    list(title = term, xlabel = "", ylabel = "", rows = rules, layers = c(notes, list(
      list(role = "range", x = span, colour = 0, label = "span of the zero and the robust tail's intervals"),
      list(role = "points", x = estimates, y = seq_along(rules) - 1, colour = 0)
    ), if (!term %in% c("(Intercept)", "cured fraction")) list(list(role = "no effect", x = 0))))
  })
  draw_chart(list(panels = panels), ...)
  invisible(x)
}
