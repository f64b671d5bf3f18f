# Design matrices. R builds them, so its own rules for formulas, factors and contrasts hold.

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
    if (!is.null(part) && values_differ(c(plain(part)), c(whole[rows, ]))) return(TRUE)
  }
  FALSE
}

values_differ <- function(found, right) {
  if (length(found) != length(right) || any(is.na(found) != is.na(right))) return(TRUE)
  if (!is.numeric(found) || !is.numeric(right)) return(any(found != right, na.rm = TRUE))
  any(abs(found - right) > 1e-10 * max(abs(right), 0, na.rm = TRUE), na.rm = TRUE)
}

# One part of the model: its terms, with what is needed to build the same columns for new data.
learn_part <- function(model, data, name, counts) {
  frame <- model.frame(model$terms, data, na.action = na.pass)
  terms <- terms(frame)
  if (!attr(terms, "intercept")) refuse(name, " has no intercept, and both parts need one.")
  env <- environment(terms)
  variables <- attr(terms, "predvars")
  dependent <- list()
  for (k in seq_along(variables)[-1]) {
    remembered <- makepredictcall(frame[[k - 1]], variables[[k]])
    if (!is.null(counts)) remembered <- count_rows(variables[[k]], remembered, data, env, counts)
    attr(terms, "predvars")[[k]] <- remembered
    if (depends_on_rows(remembered, data, env)) dependent[[names(frame)[k - 1]]] <- all.vars(remembered)
  }
  if (length(dependent) && !is.null(counts)) {
    warn(names(dependent)[1], " in ", name, " depends on other rows, and takes each once, whatever its weight. ",
         "To count the weights, compute it as a column of data.")
  }
  frame <- model.frame(terms, data, na.action = na.pass, drop.unused.levels = TRUE)
  matrix <- model.matrix(terms, frame)
  keys <- vapply(term_variables(terms), term_key, "")
  constant <- attr(matrix, "assign") %in% which(keys %in% model$constant)
  rownames(matrix) <- NULL
  list(
    terms = terms,
    levels = .getXlevels(terms, frame),
    contrasts = attr(matrix, "contrasts"),
    names = colnames(matrix)[-1],
    dependent = names(dependent),
    dependent_inputs = dependent,
    matrix = matrix,
    constant = setNames(colnames(matrix)[constant], if (any(constant)) timereg_names(terms, frame)[constant])
  )
}

# The columns' names with const() round each variable. model.matrix() takes them from the rows of "factors".
timereg_names <- function(terms, frame) {
  rownames(attr(terms, "factors")) <- sprintf("const(%s)", rownames(attr(terms, "factors")))
  colnames(model.matrix(terms, frame))
}

part_matrix <- function(part, data) {
  frame <- withCallingHandlers(model.frame(part$terms, data, na.action = na.pass, xlev = part$levels),
                               error = function(error) refuse_new_levels(part, data))
  if (nrow(frame) != nrow(data)) refuse("newdata needs its own columns for ", toString(names(frame)), ".")
  .checkMFClasses(attr(part$terms, "dataClasses"), frame)
  model.matrix(part$terms, frame, contrasts.arg = part$contrasts)
}

refuse_new_levels <- function(part, data) {
  frame <- quietly(quote(model.frame(part$terms, data, na.action = na.pass)), NULL, environment())
  for (name in intersect(names(part$levels), names(frame))) {
    new <- !is.na(frame[[name]]) & !frame[[name]] %in% part$levels[[name]]
    if (any(new)) {
      refuse(name, " has the new level ", frame[[name]][new][1], " in ", name_rows(frame[[name]] %in% frame[[name]][new][1], data),
             ". The fitted levels are ", toString(part$levels[[name]]), ".")
    }
  }
}

# The matrix that was fitted. A fit saved by the first release does not hold it.
fitted_matrix <- function(part, object) if (is.null(part[["matrix"]])) part_matrix(part, object$data) else part[["matrix"]]

# Python's name for each column, named by R's. They are the same, but that a Python formula cannot quote a backtick.
column_aliases <- function(parts) {
  names <- unique(c("(Intercept)", unlist(lapply(parts, `[[`, "names"))))
  has_formula <- any(lengths(lapply(parts, `[[`, "constant")) > 0)
  aliases <- c("Intercept", if (has_formula) gsub("`", "", names[-1]) else names[-1])
  setNames(make.unique(aliases), names)
}

# A part as Python takes it: a list of columns, or a formula if some are constant.
python_terms <- function(part, aliases) {
  columns <- unname(aliases[part$names])
  if (!length(part$constant)) return(as.list(columns))
  paste(c("1", sprintf(ifelse(part$names %in% part$constant, "const(`%s`)", "`%s`"), columns)), collapse = " + ")
}

design_columns <- function(object, parts, data) {
  columns <- list()
  for (part in parts) {
    matrix <- if (is.null(data)) fitted_matrix(part, object) else part_matrix(part, data)
    for (k in seq_along(part$names)) {
      alias <- object$aliases[[part$names[k]]]
      values <- unname(matrix[, k + 1])
      if (!identical(colnames(matrix)[k + 1], part$names[k])) refuse("newdata does not give the column ", part$names[k], ".")
      if (!is.null(columns[[alias]]) && !identical(columns[[alias]], values)) {
        refuse("The formulas give different columns named ", part$names[k], ". Rename a variable.")
      }
      columns[[alias]] <- values
    }
  }
  columns
}
