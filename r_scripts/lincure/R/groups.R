# The columns that group subjects.

# A column to group by, named bare or in quotes, or given as one value for each row.
read_groups <- function(expression, data, env) {
  by <- read_role(expression, "by", data, env)
  if (is.null(by)) return(NULL)
  if (anyNA(by$values)) refuse(by$label, " is missing or blank in ", name_rows(is.na(by$values), data), ".")
  if (!is.null(by$levels)) by$values <- factor(by$values, intersect(by$levels, by$values))
  if (is.null(by$rule) && is.name(expression)) by$label <- deparse1(expression)
  by
}

# Python's arguments `df` and `by`. The groups go under the user's label, unless `df` has other values by that name.
with_groups <- function(df, groups) {
  if (is.null(groups)) return(list(df = df))
  name <- groups$label
  if (name %in% names(df) && !identical(as.character(unlist(df[[name]])), as.character(groups$values))) {
    name <- paste(name, "(by)")
  }
  df[[name]] <- python_column(groups$values)
  list(df = df, by = name)
}

# A list of groupings, by their labels. `by` is one, or c(rx, sex), list(rx, old = age > 60), ~ rx + sex or names as text.
read_several_groups <- function(by, data, env) {
  expressions <- group_expressions(by, data, env)
  groups <- lapply(expressions, read_groups, data, env)
  for (k in which(nzchar(names(expressions)))) groups[[k]]$label <- names(expressions)[k]
  groups <- compact(groups)
  labels <- vapply(groups, `[[`, "", "label")
  if (anyDuplicated(labels)) refuse("by has ", labels[anyDuplicated(labels)], " twice. List each once, under a name of its own.")
  setNames(groups, labels)
}

group_expressions <- function(by, data, env) {
  value <- quietly(by, data, env)
  if (inherits(value, "formula")) return(as.list(attr(terms(value), "variables"))[-1])
  is_one_column <- is.atomic(value) && length(value) == nrow(data)
  if (is.character(value) && all(value %in% names(data)) && !anyDuplicated(value)) return(as.list(value))
  if (is.call(by) && deparse1(by[[1]]) %in% c("c", "list") && !is_one_column) return(as.list(by)[-1])
  if (is.data.frame(value) && ncol(value) > 1) return(as.list(value))
  list(by)
}

# A condition crosses as a factor, so that plots and messages spell TRUE as R does.
python_groups <- function(groups) {
  lapply(groups, function(group) python_column(if (is.logical(group$values)) factor(group$values) else group$values))
}

# Python's numbers, after a column for each grouping. Levels and the quarters of a number keep their order, as factors.
beside_groups <- function(answer, groups) {
  columns <- Map(function(group, labels) {
    labels <- unlist(labels)
    if (is.factor(group$values)) return(factor(labels, levels(group$values)))
    if (is.character(labels) && is.numeric(group$values)) return(factor(labels, unique(labels)))
    as.vector(labels, typeof(group$values))
  }, groups, answer$labels)
  numbers <- as_frame(as_table(answer), NULL)
  if (length(columns)) cbind(data.frame(columns, check.names = FALSE), numbers) else numbers
}
