# Python's advice names columns of a design matrix. In R it is given for the terms that they belong to.

# The label of each column's term, named by the column.
column_terms <- function(object, part) {
  part <- object$parts[[part]]
  matrix <- fitted_matrix(part, object)
  setNames(labels(part$terms)[attr(matrix, "assign")], colnames(matrix)[-1])
}

# The formula of a part without the terms of these columns, and without the interactions that hold them.
word_formula_without <- function(part, aliases, object) {
  owners <- column_terms(object, part)
  terms <- object$parts[[part]]$terms
  variables <- setNames(term_variables(terms), labels(terms))
  blamed <- variables[unique(owners[r_names(aliases, object)])]
  holds_blamed <- function(own) any(vapply(blamed, function(term) all(term %in% own), NA))
  dropped <- names(Filter(holds_blamed, variables))

  kept <- setdiff(labels(terms), dropped)
  constant <- kept %in% owners[object$parts[[part]]$constant]
  kept[constant] <- sprintf("const(%s)", kept[constant])
  left <- if (part == "incidence") "cureform =" else paste("formula =", deparse1(object$formula[[2]]))
  right <- if (length(kept)) paste(kept, collapse = " + ") else "1"
  sprintf("%s ~ %s  (without %s)", left, right, toString(dropped))
}

# const() goes round whole terms, so it is suggested for those whose columns are all named. NA if there are none.
word_constant_terms <- function(aliases, object) {
  owners <- column_terms(object, "latency")
  if (!is.null(object$parts$competing)) owners <- c(owners, column_terms(object, "competing"))
  unnamed <- setdiff(names(owners), r_names(aliases, object))
  terms <- setdiff(owners, owners[unnamed])
  if (length(terms)) paste0("const(", terms, ")", collapse = " + ") else NA_character_
}
