# Which rows are fitted: `subset`, then `na.action`.

# The positions that `subset` picks, by a condition, by numbers or by row names.
subset_rows <- function(subset, data, ids) {
  ids <- without_padding(ids)
  rows <- seq_len(nrow(data))
  if (is.null(subset)) return(rows)
  if (is.logical(subset)) {
    if (!length(subset) %in% c(1, nrow(data))) refuse("subset has ", length(subset), " values, and data has ", nrow(data), " rows.")
    if (anyNA(subset)) message(sum(is.na(subset)), " rows for which subset is NA were left out.")
    rows <- rows[subset & !is.na(subset)]
  } else {
    rows <- if (is.character(subset)) match(subset, rownames(data)) else if (is.numeric(subset)) rows[subset] else NA
    if (anyNA(rows)) refuse("subset must be a condition, or the numbers or names of rows that data has.")
  }
  if (!length(rows)) refuse("subset leaves no rows.")
  split <- setdiff(intersect(ids[rows], ids[-rows]), NA)
  if (length(split)) {
    warn("subset keeps only some of the rows of ", length(split), " subjects (the first is ", as_labels(split[1]), "), which ",
         "can lose an event or leave a gap. Choose whole subjects; to end follow-up early, use max_time.")
  }
  rows
}

# Those of `rows` that `na.action` keeps, and R's record of the others. A subject loses all its rows or none.
complete_rows <- function(rows, models, data, roles, na.action) {
  values <- in_brackets(lapply(roles, `[[`, "values"))
  frames <- lapply(unname(models), whole_frame, data)
  everything <- do.call(cbind, c(frames, values))[rows, , drop = FALSE]
  everything[["(row)"]] <- seq_along(rows)
  left <- apply_na_action(na.action, everything, roles)
  kept <- left[["(row)"]]
  ids <- without_padding(roles$id$values[rows])
  # An empty row, as at the end of a spreadsheet, is nobody's.
  nameless <- is.na(ids) & (!is.na(roles$time$values[rows]) | !is.na(roles$status$values[rows]))
  if (any(nameless)) {
    refuse(roles$id$label, " is missing or blank in ", name_rows(nameless, everything), ", so some subject may lack a row. ",
           "Fill in the ids, or remove those rows from data.")
  }
  incomplete <- setdiff(seq_along(rows), kept)
  if (!is.null(ids)) kept <- kept[!ids[kept] %in% ids[incomplete]]
  dropped <- setdiff(seq_along(rows), kept)
  if (!length(kept)) refuse("No complete rows are left. Values are missing in ", toString(with_gaps(everything, roles)), ".")
  if (length(dropped) > length(incomplete)) {
    empty <- if (anyNA(ids)) paste(", and so were", sum(is.na(ids)), "empty rows")
    message(length(setdiff(ids[dropped], NA)), " subjects with missing values were left out, with all their ",
            sum(!is.na(ids[dropped])), " rows", empty, ".")
  } else if (length(dropped)) {
    message(length(dropped), " rows with missing values were left out.")
  }
  for (role in roles) {
    gaps <- is.na(role$values[rows[kept]])
    if (any(gaps)) {
      refuse(role$argument, " is missing or blank in ", name_rows(gaps, everything[kept, ]),
             ". Fill them in, or leave them out with na.action = na.omit.")
    }
  }
  kind <- if (inherits(attr(left, "na.action"), "exclude")) "exclude" else "omit"
  list(
    rows = rows[kept],
    na.action = if (length(dropped)) structure(dropped, names = rownames(everything)[dropped], class = kind),
    excluded_ids = if (kind == "exclude" && !is.null(ids)) as.character(as_labels(setdiff(ids, NA)))
  )
}

# One part's model frame, missing values and all.
whole_frame <- function(model, data) {
  frame <- withCallingHandlers(
    model.frame(model$terms, data, na.action = na.pass),
    error = function(error) refuse_bad_input(error, model$terms, data)
  )
  if (nrow(frame) != nrow(data)) refuse(toString(names(frame)), " has ", nrow(frame), " values, and data has ", nrow(data), " rows.")
  frame
}

# na.fail() does not say where the values are missing.
apply_na_action <- function(na.action, frame, roles) {
  if (is.null(na.action)) return(frame)
  tryCatch(match.fun(na.action)(frame), error = function(error) {
    gaps <- !complete.cases(frame)
    where <- if (any(gaps)) paste0(": ", toString(with_gaps(frame, roles)), ", in ", name_rows(gaps, frame))
    refuse(conditionMessage(error), where, ".")
  })
}

# A spline or a polynomial fails on a value that is not finite, and does not say where it is.
refuse_bad_input <- function(error, terms, data) {
  works <- function(term, rows) !is.null(quietly(term, data[rows, , drop = FALSE], environment(terms)))
  for (term in as.list(attr(terms, "predvars"))[-1]) {
    if (works(term, TRUE)) next
    for (name in intersect(all.vars(term), names(data))) {
      if (!is.numeric(data[[name]]) || !is.null(dim(data[[name]]))) next
      bad <- !is.finite(data[[name]])
      if (any(bad) && works(term, !bad)) {
        refuse(deparse1(term), " fails, because ", name, " is missing or infinite in ", name_rows(bad, data),
               ". Correct that, or remove it from data.")
      }
    }
  }
}

with_gaps <- function(frame, roles) {
  names <- unique(names(frame)[vapply(frame, anyNA, NA)])
  labels <- unlist(in_brackets(lapply(roles, `[[`, "label")))
  ifelse(names %in% names(labels), labels[names], names)
}

# Under na.exclude, gives the rows (or with `by_id` the subjects) that were left out their place among `values`.
pad <- function(object, values, by_id) {
  if (!inherits(object$na.action, "exclude")) return(values)
  labels <- if (is.matrix(values)) colnames(values) else names(values)
  all <- if (by_id) object$excluded_ids else names(naresid(object$na.action, setNames(nm = labels)))
  if (!is.matrix(values)) return(setNames(values[match(all, labels)], all))
  structure(values[, match(all, labels), drop = FALSE], dimnames = list(rownames(values), all), times = attr(values, "times"))
}
