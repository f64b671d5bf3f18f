# Small tools for checking arguments and complaining about them.

refuse <- function(...) stop(..., call. = FALSE)

warn <- function(...) warning(..., call. = FALSE)

compact <- function(values) Filter(Negate(is.null), values)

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

require_fit <- function(object) {
  if (!inherits(object, "lincure")) refuse("object must be a fit made by lincure(), and is a ", class(object)[1], ".")
}
