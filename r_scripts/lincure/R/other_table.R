# Another life table, or another place in the fit's, for one prediction.

# The fit with roles for what `given` changes, and with `other_table`, of which lincure._r_front makes the table.
# `given` has `ratetable`, and the unevaluated `rmap` and `ratio`. What it leaves out stays as in the fit.
with_other_table <- function(object, given, data, asked, env) {
  named <- names(compact(given[intersect(c("ratetable", "rmap", "ratio"), names(given))]))
  if (!length(named)) return(object)
  ratio <- quietly(given$ratio, data, env)
  if (is.logical(ratio)) refuse('ratio multiplies the rates of a life table. For the ratio of two means, give contrast() scale = "ratio".')
  if (has_competing(object)) refuse(named[1], " is for a life table, and this fit has a competing event in its place.")
  if (!reads_table(object, asked)) {
    refuse(named[1], ' changes all-cause and expected survival, and what is made of them. Ask for one of those, as with ',
           'part = "all_causes", or leave it out.')
  }
  fitted <- object$roles[life_table_roles(object)]
  names(fitted) <- sub("^table ", "", names(fitted))
  if (is.null(given$ratetable) && !length(fitted)) refuse(named[1], " needs a ratetable, and this fit has none.")
  if (is.null(python_unit(object))) {
    refuse("A ratetable needs the unit of ", object$roles$time$label, '. Fit again with time_unit = "days", "weeks", "months" or "years".')
  }
  dimensions <- if (is.null(given$ratetable)) fitted_dimensions(fitted) else table_dimensions(given$ratetable)

  rmap <- read_rmap(given$rmap, names(dimensions), env)
  as_fitted <- names(fitted)[match(tolower(names(dimensions)), tolower(names(fitted)))]
  as_fitted[names(dimensions) %in% names(rmap)] <- NA
  roles <- table_roles(dimensions[is.na(as_fitted)], rmap, given$ratetable, data, env)
  roles$ratio <- background_role(given$ratio, "ratio", "rate", data, env)
  object <- with_roles(object, setNames(roles, sprintf("other %s", names(roles))), data)

  placing <- setNames(ifelse(is.na(as_fitted), paste("other", names(dimensions)), paste("table", as_fitted)), names(dimensions))
  ratio_role <- intersect(c("other ratio", "table ratio"), names(object$roles))[1]
  table <- list(matched = python_matched(object, dimensions, placing, ratio_role))
  if (!is.null(given$ratetable)) {
    table <- c(table, python_table(given$ratetable, dimensions))
    for (k in which(!is.na(as_fitted))) {
      role <- fitted[[as_fitted[k]]]
      if (role$kind == "label") table$rates[[names(dimensions)[k]]] <- in_labels_of(role, table$rates[[names(dimensions)[k]]])
    }
  }
  object[["other_table"]] <- table
  object[["placing"]] <- unname(c(placing, ratio_role[!is.na(ratio_role)]))
  object
}

fitted_dimensions <- function(roles) {
  lapply(roles[names(roles) != "ratio"], function(role) role[intersect(c("kind", "entries", "year", "from_frame"), names(role))])
}

# A new table's labels as the fit's table spells them, where one begins with the other, as do "male" and "M".
in_labels_of <- function(role, labels) {
  labels <- as.character(unlist(labels))
  known <- tolower(trimws(role$entries))
  distinct <- unique(labels)
  spelt <- vapply(tolower(trimws(distinct)), function(label) {
    like <- if (label %in% known) known == label else startsWith(known, label) | startsWith(label, known)
    if (sum(like) == 1) role$entries[like] else NA_character_
  }, "")
  unclear <- is.na(spelt) | spelt %in% spelt[duplicated(spelt)]
  spelt[unclear] <- distinct[unclear]
  as_list(spelt[match(labels, distinct)])
}
