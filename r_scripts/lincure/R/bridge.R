# Calls to Python, and their results, warnings and errors as R's.

# reticulate would send a vector of one value as that value.
as_list <- function(values) {
  if (!is.null(values)) if (length(values) > 1) as.vector(unname(values)) else as.list(unname(values))
}

# Python's class of each warning and error, such as FollowUpWarning, is a class of the condition too.
checked <- function(answer, object) {
  condition <- function(make, text, kind) {
    made <- make(in_r_words(text, object))
    structure(made, class = c(kind, class(made)))
  }
  for (k in seq_along(answer$warnings)) warning(condition(simpleWarning, answer$warnings[[k]], answer$warning_kinds[[k]]))
  if (!is.null(answer[["error"]])) {
    stop(condition(simpleError, with_r_formulas(answer[["error"]], answer$formulas, object), answer$error_kind))
  }
  answer
}

# Calls the function `name` of lincure._r_front on the fit's model.
call_front <- function(object, name, ...) checked(python()[[name]](live_model(object), ...), object)

as_table <- function(answer) {
  rows <- unlist(answer$rows)
  table <- matrix(as.numeric(answer$values), length(rows), length(answer$columns), dimnames = list(rows, unlist(answer$columns)))
  structure(table, times = if (is.numeric(rows)) rows)
}

# An attribute or a method's result as a matrix, under Python's labels.
ask_plain <- function(.object, .name, ...) as_table(call_front(.object, "ask", .name, compact(list(...))))

# The same for a table whose rows or columns are terms, under R's names for them.
ask <- function(.object, .name, ...) {
  table <- ask_plain(.object, .name, ...)
  relabel <- function(labels) {
    known <- match(labels, .object$aliases)
    if (length(labels)) ifelse(is.na(known), labels, names(.object$aliases)[known])
  }
  dimnames(table) <- lapply(dimnames(table), relabel)
  table
}

as_frame <- function(table, row.names = rownames(table)) {
  data.frame(matrix(table, nrow(table), ncol(table), dimnames = list(NULL, colnames(table))), row.names = row.names, check.names = FALSE)
}

# timereg's layout: time in the first column, and the origin in the first row.
by_time <- function(table, power = 1) {
  result <- cbind(time = attr(table, "times"), table^power)
  rownames(result) <- NULL
  if (any(result[1, -1] != 0, na.rm = TRUE)) rbind(c(result[1, 1], 0 * result[1, -1]), result) else result
}
