# Small tools for checking arguments and complaining about them.

refuse <- function(...) stop(..., call. = FALSE)

warn <- function(...) warning(..., call. = FALSE)

compact <- function(values) Filter(Negate(is.null), values)

is_text <- function(value) is.character(value) && length(value) == 1 && !is.na(value)

# The value, or NULL if there is an error.
quietly <- function(expression, data, env) {
  tryCatch(suppressMessages(suppressWarnings(eval(expression, data, env))), error = function(error) NULL)
}

suggest <- function(name, known) {
  distance <- drop(adist(name, known, ignore.case = TRUE))
  near <- distance <= max(1, nchar(name) %/% 3) | (nchar(known) > 3 & startsWith(name, known))
  if (any(near)) paste0(" Did you mean `", known[near][which.min(distance[near])], "`?") else ""
}

# Takes the call `list(...)` unevaluated, since a misspelt argument's value may exist only in `data`.
check_options <- function(dots, known, caller) {
  given <- if (is.null(names(dots))) rep("", length(dots) - 1) else names(dots)[-1]
  known <- setdiff(known, "...")
  unknown <- setdiff(given, known)
  if (!length(unknown)) return(invisible())
  name <- unknown[1]
  fault <- if (nzchar(name)) paste0(" has no option `", name, "`.", suggest(name, known)) else " got an option without a name."
  refuse(caller, fault, " It takes ", toString(unique(known)), ".")
}

# For a method of a generic such as coef() or tidy(), to which other packages pass options that are meant for other models.
check_users_options <- function(dots, known, caller, env) {
  if (!isNamespace(topenv(env))) check_options(dots, known, caller)
}

# The package whose code runs in `env`.
package_of <- function(env) environmentName(topenv(env))

check_level <- function(level, argument) {
  if (!is.numeric(level) || !isTRUE(level > 0 & level < 1)) refuse(argument, " must be a number between 0 and 1.")
}

read_part <- function(part, default) if (is.null(part)) default else match.arg(part, c("latency", "incidence"))

# "3 rows (the first is row 17)", for the rows of `data` at which `found` is TRUE.
name_rows <- function(found, data) {
  first <- paste("row", rownames(data)[which(found)[1]])
  if (sum(found) == 1) paste0("1 row (", first, ")") else paste0(sum(found), " rows (the first is ", first, ")")
}

require_fit <- function(object) {
  if (!inherits(object, "lincure")) refuse("object must be a fit made by lincure(), and is a ", class(object)[1], ".")
}
