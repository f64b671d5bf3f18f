# tidy(), glance() and contrast() are generics of other packages too. lincure needs none of them, and works beside
# them whichever is attached last.

tidy <- function(x, ...) if (inherits(x, "lincure")) UseMethod("tidy") else masked("tidy", x)(x, ...)

glance <- function(x, ...) if (inherits(x, "lincure")) UseMethod("glance") else masked("glance", x)(x, ...)

contrast <- function(object, ...) {
  if (missing(object)) return(masked("contrast", NULL)(...))
  if (inherits(object, "lincure")) UseMethod("contrast") else masked("contrast", object)(object, ...)
}

# The attached function that lincure's `name` hides.
masked <- function(name, object) {
  for (place in search()[-1]) {
    found <- get0(name, as.environment(place), mode = "function", inherits = FALSE)
    if (!is.null(found) && !place %in% c("package:lincure", "lincure.R")) return(found)
  }
  refuse("lincure's ", name, "() takes a fit made by lincure(), and got a ", class(object)[1], ".")
}

# Gives the other packages' generics lincure's methods, now or when they are loaded.
share_methods <- function() {
  share <- function(package, generic, method) {
    force(generic)
    force(method)
    register <- function(...) registerS3method(generic, "lincure", method, envir = asNamespace(package))
    setHook(packageEvent(package, "onLoad"), register)
    if (isNamespaceLoaded(package)) register()
  }
  share("generics", "tidy", tidy.lincure)
  share("generics", "glance", glance.lincure)
  share("emmeans", "contrast", contrast.lincure)
  share("rms", "contrast", contrast.lincure)
}

.onLoad <- function(libname, pkgname) share_methods()
