# New rows, and the frame that Python gets.

# `newdata` as a data frame in the fitted units, or NULL if it is the fitted rows.
read_newdata <- function(object, newdata) {
  if (is.null(newdata) || identical(newdata, object$data)) return(NULL)
  newdata <- as.data.frame(newdata)
  if (!nrow(newdata)) refuse("newdata has no rows.")
  for (name in intersect(inputs_of(object$parts, object$data), names(newdata))) {
    newdata[[name]] <- in_units_of(newdata[[name]], object$data[[name]], name)
  }
  # A variable from outside `data` belongs to the fitted subjects, and to nobody else.
  absent <- setdiff(object$outside, names(newdata))
  if (length(absent) && are_fitted_subjects(object, newdata)) newdata[absent] <- object$data[absent]
  newdata
}

# The same for a mean over subjects. If the fit left out those with missing values, so does this.
read_subjects <- function(object, newdata) {
  newdata <- read_newdata(object, newdata)
  if (is.null(newdata) || is.null(object$na.action)) return(newdata)
  parts <- Filter(function(part) all(inputs_of(list(part), object$data) %in% names(newdata)), unname(object$parts))
  frames <- lapply(parts, function(part) model.frame(part$terms, newdata, na.action = na.pass))
  roles <- role_values(object, newdata, names(object$roles), complete = FALSE)
  kept <- Reduce(`&`, lapply(Filter(length, c(frames, roles)), complete.cases), rep(TRUE, nrow(newdata)))
  if (!is.null(roles$id)) kept <- !without_padding(roles$id) %in% without_padding(roles$id[!kept])
  if (!any(kept)) refuse("newdata has no complete rows.")
  if (!all(kept)) message(sum(!kept), " rows of newdata were left out for missing values, as in the fit.")
  newdata[kept, , drop = FALSE]
}

are_fitted_subjects <- function(object, newdata) {
  shared <- setdiff(intersect(names(newdata), names(object$data)), inputs_of(object$parts, object$data))
  identical(rownames(newdata), rownames(object$data)) && length(shared) > 0 && identical(newdata[shared], object$data[shared])
}

# Otherwise R would take any variable of that name from the workspace.
require_inputs <- function(object, parts, newdata) {
  absent <- setdiff(inputs_of(parts, object$data), names(newdata))
  if (length(absent)) refuse("newdata needs its own columns for ", toString(absent), ".", suggest(absent[1], names(newdata)))
}

refuse_dependent_terms <- function(object, parts, newdata) {
  for (part in parts) {
    for (term in part$dependent) {
      inputs <- intersect(c(part$dependent_inputs[[term]], all.vars(str2lang(term))), names(object$data))
      if (!length(inputs) || !identical(as.list(newdata)[inputs], as.list(object$data)[inputs])) {
        refuse(term, " depends on the other rows, so a subject's prediction would depend on who else is in newdata. ",
               "Compute it as a column of data, or write its statistic as a number, and fit again.")
      }
    }
  }
}

# A term can reach past the fit's copies, as get("k") and getOption() do. So it must still give what it gave for fitted rows.
refuse_changed_terms <- function(object, parts) {
  n <- nrow(object$data)
  for (part in parts) {
    if (is.null(part[["matrix"]])) next
    rows <- if (length(part$dependent)) seq_len(n) else round(seq(1, n, length.out = min(n, 2000)))
    then <- part$matrix[rows, , drop = FALSE]
    now <- part_matrix(part, object$data[rows, , drop = FALSE])
    same <- apply(abs(now - then), 2, max) <= 1e-8 * apply(abs(then), 2, max)
    changed <- colnames(then)[is.na(same) | !same]
    if (length(changed)) {
      refuse(changed[1], " no longer gives the values that were fitted, so it reads something that has changed. ",
             "Compute it as a column of data, and fit again.")
    }
  }
}

checked_rows <- function(object, parts, newdata) {
  require_inputs(object, parts, newdata)
  refuse_dependent_terms(object, parts, newdata)
  refuse_changed_terms(object, parts)
  newdata
}

# The frame that Python gets for `data`: the design's columns, the `roles`' values and the rows' names.
python_frame <- function(object, data, roles = list(), parts = object$parts) {
  if (!is.null(data)) checked_rows(object, parts, data)
  labels <- attr(if (is.null(data)) object$data else data, "row.names")
  names(roles) <- vapply(names(roles), role_column, "", object = object)
  columns <- c(list(`(label)` = labels), roles, design_columns(object, parts, data))
  lapply(columns, python_column)
}

# A factor crosses with its levels, so that groups keep their order.
python_column <- function(values) {
  if (is.factor(values)) list(values = as_list(as.character(values)), levels = as.list(levels(values))) else as_list(values)
}
