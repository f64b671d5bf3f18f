# Calls to Python, and their results, warnings and errors as R's.

# reticulate would send a vector of one value as that value.
as_list <- function(values) {
  if (is.null(values)) return(NULL)
  if (length(values) > 1) as.vector(unname(values)) else as.list(unname(values))
}

# R's numbers are doubles, and Python's counts are integers. Anything else is left for Python to refuse.
as_count <- function(value) {
  is_whole <- is.numeric(value) && length(value) == 1 && isTRUE(value == round(value) && abs(value) <= .Machine$integer.max)
  if (is_whole) as.integer(value) else value
}

checked <- function(answer, object) {
  for (raised in answer$warnings) {
    condition <- as_condition(raised, simpleWarning, object)
    if (nzchar(conditionMessage(condition))) warning(condition)
  }
  if (!is.null(answer[["error"]])) stop(as_condition(answer[["error"]], simpleError, object))
  answer
}

# Python's class of each warning and error, such as FollowUpWarning, is a class of the condition too.
as_condition <- function(raised, make, object) {
  condition <- make(in_r_words(raised$parts, object))
  class(condition) <- c(raised$class, class(condition))
  condition
}

# Calls the function `name` of lincure._r_front on the fit's model.
call_front <- function(object, name, ...) {
  answer <- python()[[name]](live_model(object), ...)
  checked(answer, object)
}

as_table <- function(answer) {
  rows <- unlist(answer$rows)
  columns <- unlist(answer$columns)
  table <- matrix(as.numeric(answer$values), length(rows), length(columns), dimnames = list(rows, columns))
  if (is.numeric(rows)) attr(table, "times") <- rows
  table
}

# An attribute or a method's result as a matrix, under Python's labels.
ask_plain <- function(.object, .name, ...) as_table(call_front(.object, "ask", .name, compact(list(...))))

# The same for a table whose rows or columns are terms, under R's names for them.
ask <- function(.object, .name, ...) {
  table <- ask_plain(.object, .name, ...)
  dimnames(table) <- lapply(dimnames(table), r_names, .object)
  table
}

# R's names for the columns that Python knows by these. Any other label stays as it is.
r_names <- function(labels, object) {
  known <- match(labels, object$aliases)
  labels[!is.na(known)] <- names(object$aliases)[known[!is.na(known)]]
  if (length(labels)) labels
}

first_column <- function(table) setNames(table[, 1], rownames(table))

as_frame <- function(table, row.names = rownames(table)) {
  values <- matrix(table, nrow(table), ncol(table), dimnames = list(NULL, colnames(table)))
  data.frame(values, row.names = row.names, check.names = FALSE)
}

# timereg's layout: time in the first column, and the origin in the first row.
by_time <- function(table, power = 1) {
  result <- cbind(time = attr(table, "times"), table^power)
  rownames(result) <- NULL
  jumps_at_origin <- any(result[1, -1] != 0, na.rm = TRUE)
  if (!jumps_at_origin) return(result)
  origin <- c(result[1, 1], 0 * result[1, -1])
  rbind(origin, result, deparse.level = 0)
}
