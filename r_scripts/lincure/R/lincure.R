# Fitting.

# `cure` has to be named here, or R would take it for an abbreviation of `cureform`.
lincure <- function(formula, cureform = ~1, data, na.action = na.omit, Var = TRUE, emmax = NULL, eps = NULL,
                    nboot = NULL, weights = NULL, weight_type = "frequency", cluster = NULL, link = "logit",
                    cure = TRUE, ..., id = NULL, subset = NULL, min_time = NULL, bhazard = NULL, ratetable = NULL,
                    rmap = NULL, time_unit = NULL, ratio = 1, cause = NULL, competing = NULL) {
  if (!identical(link, "logit")) refuse("lincure has the logit link only.")
  dots <- substitute(list(...))
  if (any(c("model", "offset") %in% names(dots))) {
    refuse("lincure has no `model` or `offset`: its latency is always Aalen's additive hazard.")
  }
  check_options(dots, c(names(formals()), "max_time", unlist(python()$option_names())), "lincure")
  if (missing(data) || is.null(data)) {
    data <- data_in_scope(formula, cureform, substitute(list(weights, cluster, id, bhazard, rmap, ratio)), parent.frame())
    if (is.call(competing)) data <- with_row_variables(data, variables_in(competing), environment(competing))
    if (!is.null(ratetable)) data <- with_row_variables(data, names(table_dimensions(ratetable)), parent.frame())
  }
  if (!isTRUE(as.logical(cure)) && !isFALSE(as.logical(cure))) refuse("cure must be TRUE or FALSE.")
  data <- as.data.frame(data)
  roles <- compact(list(
    weights = read_role(substitute(weights), "weights", data, parent.frame()),
    cluster = read_role(substitute(cluster), "cluster", data, parent.frame()),
    id = read_role(substitute(id), "id", data, parent.frame())
  ))
  background <- list(bhazard = substitute(bhazard), rmap = substitute(rmap), ratio = substitute(ratio))
  roles <- c(roles, read_background(background, ratetable, data, parent.frame()))
  models <- read_formulas(formula, cureform, competing, data, roles)
  rows <- subset_rows(eval(substitute(subset), data, parent.frame()), data, roles$id$values)
  roles <- restore_empty_rows(c(read_outcome(formula[[2]], data, environment(formula), rows, cause), roles), data)
  roles$time$unit <- settle_time_unit(roles$time, time_unit, needed = !is.null(ratetable))
  if (!is.null(roles$bhazard)) roles$bhazard$values <- fill_unused_rates(roles$bhazard$values, is_event(roles$status))

  own <- keep_outside_values(models, roles, data)
  models <- own$models
  roles <- own$roles
  complete <- complete_rows(rows, models, own$data, roles, na.action)
  data <- own$data[complete$rows, , drop = FALSE]
  for (name in names(roles)) roles[[name]]$values <- roles[[name]]$values[complete$rows]
  if (!is.null(roles$id)) roles$id$values <- as_labels(roles$id$values)
  roles$status <- with_seen_causes(roles$status, !is.null(competing))

  counts <- row_counts(roles$weights$values, weight_type)
  parts <- list(
    latency = learn_part(models$formula, data, "formula", counts),
    incidence = learn_part(models$cureform, data, "cureform", counts)
  )
  if (!is.null(competing)) {
    parts$competing <- c(learn_part(models$competing, data, "competing", counts), written = models$competing$written)
  }
  aliases <- column_aliases(parts)
  design <- list(
    parts = parts, data = data, formula = models$formula$written, cureform = models$cureform$written,
    roles = with_column_names(roles, c(aliases, "(label)")),
    aliases = aliases, na.action = complete$na.action, excluded_ids = complete$excluded_ids, outside = own$outside
  )
  options <- python_options(list(cure = cure, min_time = min_time, ...), design, Var, emmax, eps, nboot)
  model <- fit_model(design, options, weight_type, python_background(design, ratetable))
  new_fit(match.call(), model, design)
}

# smcure's arguments under Python's names.
python_options <- function(options, design, Var, emmax, eps, nboot) {
  # A single difftime is a window's end, and not a number of windows.
  if (inherits(options$knots, "difftime")) options$knots <- python_times(options$knots, design, "knots")
  for (name in intersect(names(options), c("knots", "max_time", "min_time"))) {
    options[name] <- list(in_fit_units(options[[name]], design, name))
  }
  options <- modifyList(options, compact(list(max_iter = emmax, tol = eps, n_boot = nboot)))
  if (!is.null(nboot) && is.null(options$variance)) options$variance <- "bootstrap"
  if (!Var) options["variance"] <- list(NULL)
  # A single whole `knots` is a number of windows, as in Python.
  for (name in intersect(names(options), c("knots", "min_events", "max_iter", "n_boot", "n_sim", "n_jobs", "random_state"))) {
    options[name] <- list(as_count(options[[name]]))
  }
  options
}

fit_model <- function(design, options, weight_type, background) {
  columns <- python_frame(design, NULL, role_values(design, NULL, names(design$roles)))
  if (is.null(design$roles$id)) {
    used <- c(names(columns), unlist(lapply(design$roles, `[[`, "label")))
    columns <- c(columns, lapply(telltale_columns(design$data, used), as_list))
  }
  arguments <- compact(list(
    duration_col = role_column(design, "time"),
    event_col = role_column(design, "status"),
    event_value = design$roles$status$cause,
    competing_value = if (has_competing(design)) as.list(design$roles$status$competing),
    competing = if (!is.null(design$parts$competing)) python_terms(design$parts$competing, design$aliases),
    entry_col = role_column(design, "entry"),
    id_col = role_column(design, "id"),
    weights_col = role_column(design, "weights"),
    cluster_col = role_column(design, "cluster"),
    weight_type = weight_type,
    min_time = options$min_time,
    max_time = options$max_time,
    background = background,
    time_unit = python_unit(design),
    latency = python_terms(design$parts$latency, design$aliases),
    incidence = if (as.logical(options$cure)) python_terms(design$parts$incidence, design$aliases)
  ))
  options[c("min_time", "max_time")] <- NULL
  checked(python()$fit(columns, reticulate::dict(options), arguments), design)$model
}

new_fit <- function(call, model, design) {
  facts <- python()$describe(model)
  fit <- c(
    list(call = call, model = model), design[c("parts", "data")],
    list(n = model$n_subjects_, events = model$n_events_, tail = model$tail_, alpha = model$alpha)
  )
  rest <- compact(design[setdiff(names(design), names(fit))])
  rest$method <- facts$method
  rest$notes <- setdiff(vapply(facts$notes, in_r_words, "", design), "")
  rest$store <- new_store(model)
  so_far <- c(fit, rest)
  fit$b <- first_column(ask(so_far, "params_"))
  fit$cum <- by_time(ask(so_far, "cumulative_coefficients"))
  fit$frozen <- first_column(ask(so_far, "frozen_after_"))
  if (!is.null(model$variance)) {
    fit$b_vcov <- ask(so_far, "variance_matrix_")
    fit$b_sd <- sqrt(diag(fit$b_vcov))
    # Where this costs a pass over the data for each subject, as with late entry, it waits until `$` asks for it.
    now <- facts$variance_is_cheap || (is.null(design$roles$entry) && nrow(design$data) <= 1000)
    fit["robvar.cum"] <- list(if (now) variance_at_all_times(so_far))
  }
  if (length(design$parts$latency$constant)) {
    names <- names(design$parts$latency$constant)
    theta <- ask(so_far, "constant_effects_")
    stopifnot(identical(rownames(theta), unname(design$parts$latency$constant)))
    fit$gamma <- matrix(theta[, "coef"], dimnames = list(names, "estimate"))
    if (!is.null(model$variance)) {
      fit$robvar.gamma <- matrix(facts$constant_variance, length(names), dimnames = list(names, names))
    }
  }
  structure(c(fit, rest), class = "lincure")
}
