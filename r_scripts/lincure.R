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

  refuse <- function(...) stop(..., call. = FALSE)

  quietly <- function(expression, data, env) {
    tryCatch(suppressMessages(suppressWarnings(eval(expression, data, env))), error = function(error) NULL)
  }

  suggest <- function(name, known) {
    distance <- drop(adist(name, known, ignore.case = TRUE))
    near <- distance <= max(1, nchar(name) %/% 3) | (nchar(known) > 3 & startsWith(name, known))
    if (any(near)) paste0(" Did you mean `", known[near][which.min(distance[near])], "`?") else ""
  }

  # Takes the call `list(...)` unevaluated, since a misspelt argument's value may exist only in `data`.
  check_options <- function(dots, known, caller, complain = refuse) {
    given <- if (is.null(names(dots))) rep("", length(dots) - 1) else names(dots)[-1]
    known <- setdiff(known, "...")
    for (name in setdiff(given, known)) {
      fault <- if (nzchar(name)) paste0(" has no option `", name, "`.", suggest(name, known)) else " got an option without a name."
      complain(caller, fault, " It takes ", toString(unique(known)), ".")
    }
  }

  warn <- function(...) warning(..., call. = FALSE)

  # Weights or clusters, with the columns of `data` that they are (`own`) or are computed from (`inputs`).
  read_role <- function(expression, argument, data, env) {
    values <- eval(expression, data, env)
    if (is.null(values)) {
      if (is.call(expression) && deparse(expression[[1]])[1] %in% c("$", "[[")) {
        warn(argument, " = ", deparse1(expression), " is NULL, so the fit has no ", argument, ". Check the name.")
      }
      return(NULL)
    }
    if (is.character(values) && length(values) == 1) {
      if (!values %in% names(data)) {
        refuse(argument, ' = "', values, '" is not a column of data.', suggest(values, names(data)))
      }
      expression <- as.name(values)
      values <- data[[values]]
    }
    if (is.data.frame(values) && ncol(values) == 1) values <- values[[1]]
    if (!is.atomic(values) || length(values) != nrow(data)) {
      refuse(argument, " is a ", class(values)[1], " of length ", length(values), ", and data has ", nrow(data),
             " rows. Give a column's name, or a vector with one value for each row.")
    }
    if (is.factor(values)) values <- as.character(values)
    values[is.na(values) | (if (is.character(values)) grepl("^\\s*$", values, useBytes = TRUE) else FALSE)] <- NA
    inputs <- intersect(all.vars(expression), names(data))
    text <- as.character(values)
    own <- if (is.name(expression) && length(inputs)) inputs else Filter(function(name) {
      column <- data[[name]]
      is.atomic(column) && length(column) == length(text) && isTRUE(all(as.character(column) == text | is.na(text)))
    }, if (length(inputs)) inputs else names(data))
    list(argument = argument, values = as.vector(values), own = own, inputs = setdiff(inputs, own))
  }

  # A dot stands for every column but the outcome, the weights and the cluster.
  expand_dot <- function(formula, data, roles) {
    if (!"." %in% all.vars(formula[[3]])) return(formula)
    columns <- setdiff(names(data), c(all.vars(formula[[2]]), unlist(lapply(roles, `[[`, "own"))))
    for (role in roles) for (name in setdiff(intersect(role$inputs, columns), all.vars(formula[[3]]))) {
      message("The dot takes in ", name, ", from which `", role$argument, "` is computed. Write . - ", name, " to leave it out.")
    }
    all <- if (length(columns)) Reduce(function(a, b) call("+", a, b), lapply(columns, as.name)) else 1
    formula[[3]] <- do.call(substitute, list(formula[[3]], list(. = call("(", all))))
    formula
  }

  is_special_call <- function(term, env) {
    name <- sub("^.*::", "", deparse(term[[1]])[1])
    fun <- quietly(term[[1]], NULL, env)
    grepl("^(offset|strata|cluster|const|tt|ridge|pspline|frailty(\\..+)?)$", name) ||
      any(vapply(list(stats::offset, survival::strata, survival::cluster), identical, NA, fun)) ||
      (name %in% c("prop", "cox") && is.function(fun) && environmentName(environment(fun)) == "timereg") ||
      (name %in% c("|", "||") && any(c("0", "1") %in% strsplit(deparse1(term[[2]]), " + ", fixed = TRUE)[[1]]))
  }

  # Terms that mean more than their columns to other fitters, at any depth.
  refuse_special <- function(term, data, env, part) {
    value <- quietly(term, data, env)
    if ((is.call(term) && is_special_call(term, env)) || any(grepl("penalty$|smooth\\.spec$", class(value)))) {
      refuse(deparse1(term), " is not supported in ", part, ": lincure has no penalised terms, random effects, strata or ",
             "offsets. For clusters, use the argument `cluster`; for a smooth effect, splines::ns().")
    }
    if (is.call(term) && !deparse(term[[1]])[1] %in% c("function", "$", "@", "::", "~")) {
      inner <- as.list(term)[-1]
      for (k in which(nzchar(as.character(inner)))) refuse_special(inner[[k]], data, env, part)
    }
  }

  # quantile(rep(x, counts), probs), without the repeats.
  counted_quantile <- function(x, counts, probs) {
    ends <- cumsum(counts[order(x)])
    at <- function(rank) sort(x)[findInterval(rank - 1, ends) + 1]
    rank <- 1 + (sum(counts) - 1) * probs
    at(floor(rank)) + (rank - floor(rank)) * (at(ceiling(rank)) - at(floor(rank)))
  }

  # poly()'s three-term recurrence, under the inner product that the counts give.
  counted_poly <- function(x, counts, degree) {
    alpha <- NULL
    norm2 <- c(1, sum(counts))
    before <- 0
    now <- 1
    for (k in seq_len(degree)) {
      alpha[k] <- sum(counts * x * now^2) / norm2[k + 1]
      after <- (x - alpha[k]) * now - norm2[k + 1] / norm2[k] * before
      before <- now
      now <- after
      norm2[k + 2] <- sum(counts * now^2)
    }
    list(alpha = alpha, norm2 = norm2)
  }

  # `remembered` is R's call for rebuilding `term` on new data. Give it the statistics of the counted rows.
  count_rows <- function(term, remembered, data, env, counts) {
    fun <- if (is.call(term)) quietly(term[[1]], NULL, env)
    kind <- Position(function(known) identical(known, fun), list(ns = splines::ns, bs = splines::bs, poly = poly, scale = scale))
    if (is.na(kind)) return(remembered)
    term <- match.call(fun, term)
    given <- function(name) eval(term[[name]], data, env)
    value <- eval(term, data, env)
    used <- counts > 0 & complete.cases(value)
    counts <- counts[used]
    x <- as.matrix(unclass(given("x")))[used, , drop = FALSE]
    if (inherits(value, "basis")) {
      ends <- if (is.null(term$Boundary.knots)) range(x) else attr(value, "Boundary.knots")
      knots <- attr(value, "knots")
      if (is.null(given("knots")) && length(knots)) {
        inside <- x >= ends[1] & x <= ends[2]
        # These few points have the quantiles of the counted rows, so R's own rule places the knots.
        few <- term
        few$x <- counted_quantile(x[inside], counts[inside], seq(0, 1, length.out = length(knots) + 2))
        knots <- attr(eval(few, data, env), "knots")
      }
      term$df <- NULL
      term[c("knots", "Boundary.knots")] <- list(knots, ends)
    } else if (identical(fun, poly)) {
      coefs <- attr(value, "coefs")
      if (is.null(coefs) || !is.null(given("coefs"))) return(remembered)
      if (is.null(coefs$alpha)) {
        for (more in as.list(term)[-1][names(term)[-1] == ""]) x <- cbind(x, eval(more, data, env)[used])
        term$coefs <- lapply(seq_along(coefs), function(k) counted_poly(x[, k], counts, length(coefs[[k]]$alpha)))
      } else {
        term$coefs <- counted_poly(x[, 1], counts, length(coefs$alpha))
      }
    } else {
      asked <- function(name) if (is.null(term[[name]])) TRUE else given(name)
      centre <- if (isTRUE(asked("center"))) colSums(counts * x) / sum(counts) else asked("center")
      spread <- sqrt(colSums(counts * scale(x, centre, FALSE)^2) / max(1, sum(counts) - 1))
      term[c("center", "scale")] <- list(centre, if (isTRUE(asked("scale"))) spread else asked("scale"))
    }
    term
  }

  # Whether some rows get other values by themselves than among all. Tried on single rows, the extremes among them,
  # and on the low and the high half of each input. A row is doubled, since some functions read one value as an option.
  depends_on_rows <- function(term, data, env) {
    if (!is.call(term)) return(FALSE)
    plain <- function(value) if (is.factor(value)) as.matrix(as.character(value)) else as.matrix(unclass(value))
    data <- data[intersect(all.vars(term), names(data))]
    whole <- plain(suppressWarnings(eval(term, data, env)))
    n <- nrow(data)
    orders <- lapply(Filter(function(x) is.atomic(x) && length(x) == n, c(data, list(whole[, 1], seq_len(n)))), order)
    singles <- unique(unlist(lapply(orders, function(rows) rows[round(seq(1, n, length.out = 7))])))
    halves <- c(lapply(orders, head, n %/% 2), lapply(lapply(orders, rev), head, n %/% 2))
    for (rows in c(lapply(singles, rep, 2), halves)) {
      part <- quietly(term, data[rows, , drop = FALSE], env)
      if (is.null(part)) next
      part <- c(plain(part))
      right <- c(whole[rows, ])
      if (length(part) != length(right) || any(is.na(part) != is.na(right))) return(TRUE)
      differs <- if (is.numeric(part) && is.numeric(right)) abs(part - right) > 1e-10 * max(abs(right), 0, na.rm = TRUE) else part != right
      if (any(differs, na.rm = TRUE)) return(TRUE)
    }
    FALSE
  }

  # One part of the model: its terms, with what is needed to build the same columns for new data.
  learn_part <- function(formula, data, name, counts) {
    terms <- delete.response(terms(model.frame(formula, data, na.action = na.pass)))
    if (!attr(terms, "intercept")) refuse(name, " has no intercept, and both parts need one.")
    env <- environment(terms)
    variables <- attr(terms, "variables")
    dependent <- character()
    for (k in seq_along(variables)[-1]) {
      if (!is.null(counts)) attr(terms, "predvars")[[k]] <- count_rows(variables[[k]], attr(terms, "predvars")[[k]], data, env, counts)
      if (depends_on_rows(attr(terms, "predvars")[[k]], data, env)) dependent <- c(dependent, deparse1(variables[[k]]))
    }
    if (length(dependent) && !is.null(counts)) {
      warn(dependent[1], " in ", name, " depends on other rows, and takes each once, whatever its weight. ",
           "To count the weights, compute it as a column of data.")
    }
    frame <- model.frame(terms, data, na.action = na.pass, drop.unused.levels = TRUE)
    matrix <- model.matrix(terms, frame)
    list(terms = terms, levels = .getXlevels(terms, frame), contrasts = attr(matrix, "contrasts"),
         names = colnames(matrix)[-1], dependent = dependent)
  }

  # The range of an estimate and its bounds over the well-determined stretch: see lincure/_report/y_range.py.
  legible_range <- function(time, curves, margin) {
    noise <- pmax(sqrt(cumsum(diff(c(0, curves[, 1]))^2)), cummax(margin / 2), na.rm = TRUE)
    usual <- max(noise[time <= quantile(time, 0.9, type = 1)])
    firm <- cumsum(noise > pmax(3 * usual, cummax(abs(curves[, 1])) / 10)) == 0
    part <- range(0, curves[firm, ], finite = TRUE)
    whole <- range(0, curves, finite = TRUE)
    if (diff(part) > 0 && 2 * diff(part) < diff(whole)) part else whole
  }

  # A filled triangle where the estimate leaves the panel, and an open one where only its interval does.
  mark_exits <- function(time, curves) {
    for (sign in c(1, -1)) {
      edge <- sign * max(sign * par("usr")[3:4])
      outside <- sign * curves > sign * edge
      if (!any(outside, na.rm = TRUE)) next
      estimate <- any(outside[, 1])
      at <- time[which(if (estimate) outside[, 1] else rowSums(outside, na.rm = TRUE) > 0)[1]]
      extreme <- sign * max(sign * (if (estimate) curves[, 1] else curves), na.rm = TRUE)
      points(at, edge, pch = if (sign > 0) 24 else 25, bg = if (estimate) "black" else "white", xpd = NA)
      text(at, edge, paste0(if (!estimate) "interval ", "to ", signif(extreme, 3), "  "), adj = c(1, 0.5 + sign), cex = 0.85)
    }
  }

  design_columns <- function(parts, data) {
    columns <- list(`(row)` = as.list(seq_len(nrow(data))))
    for (part in parts) {
      frame <- model.frame(part$terms, data, na.action = na.pass, xlev = part$levels)
      if (nrow(frame) != nrow(data)) refuse("newdata needs its own columns for ", toString(names(frame)), ".")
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
  dots <- substitute(list(...))
  if (any(c("model", "offset") %in% names(dots))) {
    stop("lincure has no `model` or `offset`: its latency is always Aalen's additive hazard.", call. = FALSE)
  }
  .lincure$check_options(dots, c(names(formals()), "max_time", unlist(.lincure$python()$option_names())), "lincure")
  options <- list(cure = cure, ...)
  data <- as.data.frame(data)
  roles <- Filter(Negate(is.null), list(
    `(weights)` = .lincure$read_role(substitute(weights), "weights", data, parent.frame()),
    `(cluster)` = .lincure$read_role(substitute(cluster), "cluster", data, parent.frame())
  ))
  extras <- lapply(roles, `[[`, "values")
  if (length(formula) != 3) stop("formula needs Surv(time, status) on its left.", call. = FALSE)
  # With the outcome on its left, a dot in cureform leaves the outcome out.
  cureform <- as.formula(call("~", formula[[2]], cureform[[length(cureform)]]), environment(cureform))
  models <- lapply(list(formula = formula, cureform = cureform), .lincure$expand_dot, data, roles)
  for (part in names(models)) for (term in as.list(attr(terms(models[[part]]), "variables"))[-(1:2)]) {
    .lincure$refuse_special(term, data, environment(models[[part]]), part)
  }
  frames <- lapply(unname(models), model.frame, data = data, na.action = na.pass)
  outcome <- model.response(frames[[1]])
  if (!inherits(outcome, "Surv") || attr(outcome, "type") != "right") {
    stop("The left of formula must be right-censored: Surv(time, status).", call. = FALSE)
  }
  everything <- do.call(cbind, c(frames, extras, list(`(row)` = seq_len(nrow(data)))))
  kept <- match.fun(na.action)(everything)[["(row)"]]
  if (length(kept) < nrow(data)) message(nrow(data) - length(kept), " rows with missing values were left out.")
  extras <- lapply(extras, `[`, kept)
  for (name in names(extras)) if (anyNA(extras[[name]])) {
    .lincure$refuse(roles[[name]]$argument, " is missing or blank in ", sum(is.na(extras[[name]])),
                    " rows. Fill them in, or leave them out with na.action = na.omit.")
  }
  # Variables from outside `data` must follow its rows.
  for (model in models) for (name in setdiff(all.vars(model), names(data))) {
    value <- get0(name, environment(model))
    if (NROW(value) == nrow(data)) data[[name]] <- value
  }
  data <- data[kept, , drop = FALSE]
  counts <- if (identical(weight_type, "frequency")) suppressWarnings(as.numeric(extras$`(weights)`)) else 1
  if (!all(is.finite(counts) & counts >= 0 & counts == round(counts)) || all(counts == 1) || !any(counts > 0)) counts <- NULL
  parts <- list(
    latency = .lincure$learn_part(models$formula, data, "formula", counts),
    incidence = .lincure$learn_part(models$cureform, data, "cureform", counts)
  )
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
  .lincure$check_options(substitute(list(...)), names(formals()), "summary", .lincure$warn)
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
  .lincure$check_options(substitute(list(...)), names(formals()), "predict", .lincure$warn)
  if (type == "cure" && !is.null(times)) stop('A cure probability has no time. Use type = "survival".', call. = FALSE)
  newdata <- as.data.frame(newdata)
  parts <- if (type == "cure") object$parts["incidence"] else object$parts
  for (part in parts) for (term in part$dependent) {
    inputs <- intersect(all.vars(str2lang(term)), names(object$data))
    if (!length(inputs) || !identical(as.list(newdata)[inputs], as.list(object$data)[inputs])) {
      .lincure$refuse(term, " depends on the other rows, so a subject's prediction would depend on who else is in newdata. ",
                      "Compute it as a column of data, or write its statistic as a number, and fit again.")
    }
  }
  df <- .lincure$design_columns(parts, newdata)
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

# Each B(t) with its pointwise interval, and the frozen period shaded. Wild last jumps leave the panel at a mark.
plot.lincure <- function(x, terms = colnames(x$cum)[-1], ...) {
  previous <- par(mfrow = n2mfrow(length(terms)), mar = c(4, 4, 2, 1))
  on.exit(par(previous))
  time <- x$cum[, "time"]
  for (term in terms) {
    margin <- if (is.null(x$robvar.cum)) 0 else qnorm(1 - x$alpha / 2) * sqrt(x$robvar.cum[, term])
    curves <- x$cum[, term] + cbind(0, -margin, margin)[rep_len(seq_along(margin), length(time)), ]
    plot(range(time), .lincure$legible_range(time, curves, margin), type = "n", xlab = "time", ylab = "B(t)", main = term, ...)
    frozen <- x$frozen[[match(term, colnames(x$cum)) - 1]]
    if (is.finite(frozen)) rect(frozen, par("usr")[3], max(time), par("usr")[4], col = "grey92", border = NA)
    abline(h = 0, col = "grey50")
    matlines(time, curves, type = if (x$model$method == "piecewise") "l" else "s", lty = c(1, 3, 3), col = "black")
    box()
    .lincure$mark_exits(time, curves)
  }
  invisible(x)
}

if (sys.nframe() == 0L) {
  print(summary(lincure(Surv(time / 365.25, status) ~ rx + node4, cureform = ~ rx + node4, data = subset(colon, etype == 1))))
}
