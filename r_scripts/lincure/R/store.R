# The parts of a fit that are made when first asked for. They live in an environment, which all copies of the fit share.

# A Python object does not outlast its R session, so the fit carries the model's file. With the namespace as the
# environment's parent, readRDS() loads the package and so finds the methods.
new_store <- function(model) {
  path <- tempfile(fileext = ".lincure")
  on.exit(unlink(path))
  model$save(path, include_data = TRUE)
  file <- readBin(path, "raw", file.size(path))
  list2env(list(model = model, file = file), parent = topenv(environment(new_store)))
}

live_model <- function(object) {
  front <- python()
  store <- .subset2(object, "store")
  if (is.null(store)) refuse("This fit was saved by an earlier lincure, without its model. Fit it again.")
  if (reticulate::py_is_null_xptr(store$model)) {
    path <- tempfile(fileext = ".lincure")
    on.exit(unlink(path))
    writeBin(store$file, path)
    store$model <- checked(front$restore(path), object)$model
  }
  store$model
}

is_deferred <- function(object, name) {
  name %in% names(object) && is.null(.subset2(object, name)) && is.null(.subset2(object, "store")[[name]])
}

variance_at_all_times <- function(object) by_time(ask(object, "cumulative_standard_errors"), power = 2)

field <- function(object, name, exact) {
  position <- if (exact) match(name, names(object)) else pmatch(name, names(object))
  name <- names(object)[position]
  store <- .subset2(object, "store")
  if (is.na(name)) return(NULL)
  if (name == "model" && !is.null(store)) return(live_model(object))
  if (name != "robvar.cum" || !is.null(.subset2(object, name))) return(.subset2(object, name))
  if (is_deferred(object, name)) store[[name]] <- variance_at_all_times(object)
  store[[name]]
}

`$.lincure` <- function(x, name) field(x, name, exact = FALSE)

`[[.lincure` <- function(x, i, exact = TRUE, ...) {
  if (is.character(i) && length(i) == 1) field(x, i, isTRUE(exact)) else .subset2(x, i)
}

`[.lincure` <- function(x, i, ...) {
  fields <- unclass(x)[i]
  for (name in intersect(names(fields), c("model", "robvar.cum"))) fields[[name]] <- x[[name]]
  fields
}

with.lincure <- function(data, expr, ...) {
  expr <- substitute(expr)
  fields <- unclass(data)
  used <- intersect(all.vars(expr), names(fields))
  fields[used] <- data[used]
  eval(expr, fields, parent.frame())
}
