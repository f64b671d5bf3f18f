# Python's remedies for a failed fit name columns of the design matrix. These are the R formulas that give those columns.

with_r_formulas <- function(text, formulas, design) {
  for (advised in formulas) {
    columns <- names(design$aliases)[match(unlist(advised$columns), design$aliases)]
    terms <- terms_giving(design$parts[[advised$part]], design$data, columns, columns[unlist(advised$constant)])
    start <- if (advised$part == "incidence") "cureform = ~" else paste("formula =", deparse1(design$formula[[2]]), "~")
    written <- if (is.null(terms)) {
      paste0("a ", sub(" .*", "", start), " with only these columns of its model matrix: ", toString(columns))
    } else {
      paste(start, if (length(terms)) paste(terms, collapse = " + ") else "1")
    }
    text <- gsub(advised$text, written, text, fixed = TRUE)
  }
  text
}

# Terms whose design matrix is exactly `columns`, with those of `constant` in const(); or NULL if none are found.
# A term that is kept whole keeps its label, unless R would then code it in another way.
terms_giving <- function(part, data, columns, constant) {
  if (!length(columns)) return(character())
  matrix <- fitted_matrix(part, list(data = data))
  for (keep_labels in c(TRUE, FALSE)) {
    terms <- marked <- character()
    for (k in seq_along(labels(part$terms))) {
      own <- colnames(matrix)[attr(matrix, "assign") == k]
      whole <- all(own %in% columns) && length(unique(own %in% constant)) == 1 && (keep_labels || length(own) == 1)
      own <- if (whole) own[1] else intersect(own, columns)
      written <- if (whole) labels(part$terms)[k] else single_columns(term_variables(part$terms)[[k]], part$levels)[own]
      terms <- c(terms, written)
      marked <- c(marked, ifelse(own %in% constant, sprintf("const(%s)", written), written))
    }
    if (anyNA(terms)) next
    advised <- reformulate(terms, env = environment(part$terms))
    given <- quietly(quote(model.matrix(advised, droplevels(data))[, -1, drop = FALSE]), NULL, environment())
    if (NROW(given) != nrow(matrix)) next
    wanted <- matrix[, columns, drop = FALSE]
    if (ncol(given) == ncol(wanted) && qr(cbind(1, given, wanted))$rank == qr(cbind(1, wanted))$rank) return(unname(marked))
  }
  NULL
}

# For each dummy column of a term, by its name, a term that gives it alone.
single_columns <- function(variables, levels) {
  pieces <- lapply(variables, function(variable) {
    label <- deparse1(variable, backtick = TRUE)
    own <- levels[[deparse1(variable)]]
    if (is.null(own)) return(setNames(label, label))
    template <- if (length(variables) == 1) "I(%s == %s)" else "as.numeric(%s == %s)"
    setNames(sprintf(template, label, encodeString(own, quote = '"')), paste0(label, own))
  })
  join <- function(a, b) c(outer(a, b, paste, sep = ":"))
  setNames(Reduce(join, pieces), Reduce(join, lapply(pieces, names)))
}

# The summary suggests const() for columns. In R it goes round terms, so it is kept for those whose columns are all named.
with_r_suggestion <- function(text, object) {
  found <- regexpr("(?s)\n\nWhere an effect looks constant.*?(?=\n\n|$)", text, perl = TRUE)
  if (found < 0) return(text)
  said <- gsub("[[:space:]`]", "", regmatches(text, found))
  matrix <- model.matrix(object)
  named <- vapply(sprintf("const(%s)", gsub("[[:space:]`]", "", colnames(matrix))), grepl, NA, said, fixed = TRUE)
  terms <- labels(object$parts$latency$terms)[tapply(named, attr(matrix, "assign"), all)[-1]]
  opening <- "\n\nWhere an effect looks constant, one number can stand for its curve: try "
  regmatches(text, found) <- if (length(terms)) paste0(opening, paste0("const(", terms, ")", collapse = " + "), ".") else ""
  text
}
