# lincure from R, through reticulate:
#
#   source("r_scripts/lincure.R")
#   fit <- lincure(Surv(time, status) ~ rx + age, cureform = ~ rx + age, data = d)
#
# R builds both design matrices, so its own rules for formulas, factors and contrasts hold.
# Python is RETICULATE_PYTHON if that is set, and otherwise the .venv that `make setup` leaves in this checkout.
# Run by itself (Rscript r_scripts/lincure.R), it fits the colon data.

library(survival)

.lincure <- new.env()

local(envir = .lincure, {
  # source() keeps the file's name in `ofile`, and Rscript in its command line.
  script <- c(
    rev(unlist(lapply(sys.frames(), function(frame) if (is.character(frame$ofile)) frame$ofile))),
    sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)),
    "r_scripts/lincure.R"
  )[1]
  venv <- file.path(normalizePath(dirname(script), mustWork = FALSE), "..", ".venv", "bin", "python")

  python <- function() {
    if (!requireNamespace("reticulate", quietly = TRUE)) {
      stop("lincure needs the R package reticulate: install.packages('reticulate').", call. = FALSE)
    }
    if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON")) && file.exists(venv)) {
      Sys.setenv(RETICULATE_PYTHON = file.path(normalizePath(dirname(venv)), "python"))
    }
    tryCatch(reticulate::import("lincure._r_front"), error = function(error) {
      stop("Python cannot import lincure. Run `make setup`, or set RETICULATE_PYTHON to a Python that has it.\n",
           conditionMessage(error), call. = FALSE)
    })
  }

  checked <- function(answer) {
    for (text in answer$warnings) warning(text, call. = FALSE)
    if (!is.null(answer$error)) stop(answer$error, call. = FALSE)
    answer
  }

  # Python's labels for the columns are R's, but for the intercept.
  relabel <- function(labels) sub("^Intercept$", "(Intercept)", labels)

  ask <- function(object, name, ...) {
    if (reticulate::py_is_null_xptr(object$model)) {
      stop("This fit was restored from another R session, without its Python model. Fit it again.", call. = FALSE)
    }
    answer <- checked(python()$ask(object$model, name, Filter(Negate(is.null), list(...))))
    rows <- unlist(answer$rows)
    table <- matrix(as.numeric(answer$values), length(rows), length(answer$columns))
    dimnames(table) <- list(relabel(rows), relabel(unlist(answer$columns)))
    structure(table, times = if (is.numeric(rows)) rows)
  }

  # timereg's layout: time in the first column, and the origin in the first row.
  by_time <- function(table, power = 1) {
    result <- cbind(time = attr(table, "times"), table^power)
    rownames(result) <- NULL
    if (any(result[1, ] != 0)) rbind(0, result) else result
  }

  as_list <- function(values) if (!is.null(values)) as.list(unname(values))

  # One part of the model: its terms, with what is needed to build the same columns for new data.
  learn_part <- function(formula, data, name) {
    frame <- model.frame(formula, data, na.action = na.pass, drop.unused.levels = TRUE)
    terms <- delete.response(terms(frame))
    if (!attr(terms, "intercept")) stop(name, " has no intercept, and both parts need one.", call. = FALSE)
    special <- grep("^(\\w+::)?(offset|strata|cluster|const|tt|frailty)\\(", names(frame), value = TRUE)
    if (length(special)) {
      stop(special[1], " is not supported in ", name, ". For clusters, use the argument `cluster`.", call. = FALSE)
    }
    matrix <- model.matrix(terms, frame)
    list(terms = terms, levels = .getXlevels(terms, frame), contrasts = attr(matrix, "contrasts"), names = colnames(matrix)[-1])
  }

  design_columns <- function(parts, data) {
    columns <- list(`(row)` = as.list(seq_len(nrow(data))))
    for (part in parts) {
      frame <- model.frame(part$terms, data, na.action = na.pass, xlev = part$levels)
      .checkMFClasses(attr(part$terms, "dataClasses"), frame)
      matrix <- model.matrix(part$terms, frame, contrasts.arg = part$contrasts)
      for (name in part$names) {
        values <- as_list(matrix[, name])
        if (!is.null(columns[[name]]) && !identical(columns[[name]], values)) {
          stop("The two formulas give different columns named ", name, ". Rename a variable.", call. = FALSE)
        }
        columns[[name]] <- values
      }
    }
    columns
  }
})

# formula, cureform, data, na.action, Var, emmax, eps and nboot are smcure's arguments. Giving nboot asks for the
# bootstrap. `...` takes the options of Python's AdditiveCureFitter, such as method, knots and tail.
# `cure` has to be named here, or R would take it for an abbreviation of `cureform`.
lincure <- function(formula, cureform = ~1, data, na.action = na.omit, Var = TRUE, emmax = NULL, eps = NULL,
                    nboot = NULL, weights = NULL, weight_type = "frequency", cluster = NULL, link = "logit",
                    cure = TRUE, ...) {
  if (!identical(link, "logit")) stop("lincure has the logit link only.", call. = FALSE)
  options <- list(cure = cure, ...)
  if (any(c("model", "offset") %in% names(options))) {
    stop("lincure has no `model` or `offset`: its latency is always Aalen's additive hazard.", call. = FALSE)
  }
  data <- as.data.frame(data)
  extras <- list(
    `(weights)` = eval(substitute(weights), data, parent.frame()),
    `(cluster)` = eval(substitute(cluster), data, parent.frame())
  )
  extras <- Filter(Negate(is.null), extras)
  if (length(formula) != 3) stop("formula needs Surv(time, status) on its left.", call. = FALSE)
  # With the outcome on its left, a dot in cureform leaves the outcome out.
  cureform <- as.formula(call("~", formula[[2]], cureform[[length(cureform)]]), environment(cureform))
  frames <- lapply(list(formula, cureform), model.frame, data = data, na.action = na.pass)
  outcome <- model.response(frames[[1]])
  if (!inherits(outcome, "Surv") || attr(outcome, "type") != "right") {
    stop("The left of formula must be right-censored: Surv(time, status).", call. = FALSE)
  }
  everything <- do.call(cbind, c(frames, extras, list(`(row)` = seq_len(nrow(data)))))
  kept <- match.fun(na.action)(everything)[["(row)"]]
  if (length(kept) < nrow(data)) message(nrow(data) - length(kept), " rows with missing values were left out.")
  if (length(kept) < nrow(data)) {
    # Variables from outside `data` must lose the same rows.
    for (model in list(formula, cureform)) for (name in setdiff(all.vars(model), c(names(data), "."))) {
      value <- get0(name, environment(model))
      if (NROW(value) == nrow(data)) data[[name]] <- value
    }
  }
  data <- data[kept, , drop = FALSE]
  parts <- list(
    latency = .lincure$learn_part(formula(terms(frames[[1]])), data, "formula"),
    incidence = .lincure$learn_part(formula(terms(frames[[2]])), data, "cureform")
  )
  extras <- lapply(extras, function(values) if (is.factor(values)) as.character(values[kept]) else values[kept])
  columns <- c(
    list(`(time)` = outcome[kept, "time"], `(status)` = outcome[kept, "status"]), extras
  )
  columns <- c(lapply(columns, .lincure$as_list), .lincure$design_columns(parts, data))

  options <- c(options, Filter(Negate(is.null), list(max_iter = emmax, tol = eps, n_boot = nboot)))
  if (!is.null(nboot) && is.null(options$variance)) options$variance <- "bootstrap"
  if (!Var) options["variance"] <- list(NULL)
  # R's numbers are doubles. A single whole `knots` is a number of windows, as in Python.
  for (name in intersect(names(options), c("knots", "min_events", "max_iter", "n_boot", "n_sim", "n_jobs", "random_state"))) {
    value <- options[[name]]
    if (is.numeric(value) && length(value) == 1 && value == round(value)) options[[name]] <- as.integer(value)
  }
  arguments <- list(
    duration_col = "(time)", event_col = "(status)", latency = as.list(parts$latency$names),
    incidence = if (cure) as.list(parts$incidence$names), weight_type = weight_type,
    weights_col = if (!is.null(extras$`(weights)`)) "(weights)", cluster_col = if (!is.null(extras$`(cluster)`)) "(cluster)"
  )
  arguments$max_time <- options$max_time
  options$max_time <- NULL
  model <- .lincure$checked(.lincure$python()$fit(columns, reticulate::dict(options), arguments))$model

  fit <- list(call = match.call(), model = model, parts = parts, data = data, n = model$n_subjects_,
              events = model$n_events_, tail = model$tail_, alpha = model$alpha)
  gamma <- .lincure$ask(fit, "params_")
  fit$b <- setNames(gamma[, 1], rownames(gamma))
  fit$cum <- .lincure$by_time(.lincure$ask(fit, "cumulative_coefficients"))
  fit$frozen <- .lincure$ask(fit, "frozen_after_")[, 1]
  if (!is.null(model$variance)) {
    fit$b_vcov <- .lincure$ask(fit, "variance_matrix_")
    fit$b_sd <- sqrt(diag(fit$b_vcov))
    fit$robvar.cum <- .lincure$by_time(.lincure$ask(fit, "cumulative_standard_errors"), power = 2)
  }
  structure(fit, class = "lincure")
}

# gamma: the log odds of being susceptible. confint() works from this and vcov().
coef.lincure <- function(object, ...) object$b

vcov.lincure <- function(object, ...) {
  if (is.null(object$b_vcov)) stop("This fit has no variance. Fit it with Var = TRUE.", call. = FALSE)
  object$b_vcov
}

print.lincure <- function(x, digits = 4, ...) {
  cat("Call:\n", paste(deparse(x$call), collapse = "\n"), "\n\n", sep = "")
  cat("n = ", x$n, ", events = ", x$events, ", tail rule: ", x$tail, "\n", sep = "")
  if (length(x$b)) {
    cat("\nLog odds of being susceptible:\n")
    print(x$b, digits = digits)
  }
  invisible(x)
}

summary.lincure <- function(object, digits = 3, ...) {
  structure(class = "summary.lincure", list(
    coefficients = .lincure$ask(object, "summary"),
    text = .lincure$python()$summary_text(object$model, as.integer(digits))
  ))
}

print.summary.lincure <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

# "cure" gives one probability for each row. The other types give times as rows and subjects as columns.
# interval = TRUE gives a data frame with one row for each subject and time.
predict.lincure <- function(object, newdata = object$data, times = NULL, interval = FALSE,
                            type = c("cure", "survival", "susceptible_survival", "restricted_mean"), ...) {
  type <- match.arg(type)
  chkDots(...)
  if (type == "cure" && !is.null(times)) stop('A cure probability has no time. Use type = "survival".', call. = FALSE)
  newdata <- as.data.frame(newdata)
  df <- .lincure$design_columns(if (type == "cure") object$parts["incidence"] else object$parts, newdata)
  ask <- function(name, ...) .lincure$ask(object, name, df = df, times = .lincure$as_list(times), ...)
  if (interval) {
    table <- data.frame(ask("predict_interval", quantity = type), row.names = NULL)
    table$subject <- rownames(newdata)[table$subject + 1]
    return(table)
  }
  table <- switch(type,
    cure = ask("predict_cure_probability"),
    survival = ask("predict_survival_function"),
    susceptible_survival = ask("predict_survival_function", part = "susceptible"),
    restricted_mean = ask("predict_restricted_mean")
  )
  if (type == "cure" || (type == "restricted_mean" && is.null(times))) return(setNames(table[, 1], rownames(newdata)))
  colnames(table) <- rownames(newdata)
  table
}

# Each B(t) with its pointwise interval, and the frozen period shaded.
plot.lincure <- function(x, terms = colnames(x$cum)[-1], ...) {
  previous <- par(mfrow = n2mfrow(length(terms)), mar = c(4, 4, 2, 1))
  on.exit(par(previous))
  time <- x$cum[, "time"]
  for (term in terms) {
    margin <- if (is.null(x$robvar.cum)) 0 else qnorm(1 - x$alpha / 2) * sqrt(x$robvar.cum[, term])
    curves <- x$cum[, term] + cbind(0, -margin, margin)[rep_len(seq_along(margin), length(time)), ]
    plot(range(time), range(curves), type = "n", xlab = "time", ylab = "B(t)", main = term, ...)
    frozen <- x$frozen[[match(term, colnames(x$cum)) - 1]]
    if (is.finite(frozen)) rect(frozen, par("usr")[3], max(time), par("usr")[4], col = "grey92", border = NA)
    abline(h = 0, col = "grey50")
    matlines(time, curves, type = if (x$model$method == "piecewise") "l" else "s", lty = c(1, 3, 3), col = "black")
    box()
  }
  invisible(x)
}

if (sys.nframe() == 0L) {
  print(summary(lincure(Surv(time / 365.25, status) ~ rx + node4, cureform = ~ rx + node4, data = subset(colon, etype == 1))))
}
