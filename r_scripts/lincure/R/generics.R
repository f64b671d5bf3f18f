# These are generics of other packages too. lincure needs none of them, and works beside them whichever is attached last.

tidy <- function(x, ...) if (inherits(x, "lincure")) UseMethod("tidy") else masked("tidy", x)(x, ...)

glance <- function(x, ...) if (inherits(x, "lincure")) UseMethod("glance") else masked("glance", x)(x, ...)

augment <- function(x, ...) if (inherits(x, "lincure")) UseMethod("augment") else masked("augment", x)(x, ...)

score <- function(x, ...) if (inherits(x, "lincure")) UseMethod("score") else masked("score", x)(x, ...)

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
  share <- function(package, generic, method = get(paste0(generic, ".lincure"))) {
    force(generic)
    force(method)
    register <- function(...) registerS3method(generic, "lincure", method, envir = asNamespace(package))
    setHook(packageEvent(package, "onLoad"), register)
    if (isNamespaceLoaded(package)) register()
  }
  for (generic in c("tidy", "glance", "augment")) share("generics", generic)
  for (generic in c("Anova", "vif")) share("car", generic)
  for (generic in c("contrast", "recover_data", "emm_basis")) share("emmeans", generic)
  share("rms", "contrast")
  for (generic in names(not_offered)) share(switch(generic, concordance = "survival", brief = "car", "stats"), generic, refusal(generic))
}

# Generics whose default would answer with NULL, with a wrong number or with an error that says nothing, and what to use.
not_offered <- local({
  likelihood <- "it solves estimating equations, and maximises no likelihood. Use anova() for tests, and score() to compare fits"
  c(
    sapply(c("logLik", "deviance", "extractAIC", "drop1", "add1", "profile"), function(generic) likelihood),
    sigma = "the model has no residual variance", dummy.coef = "use coef(), or emmeans for each level",
    concordance = 'use score(fit, method = "concordance_index")', brief = "use summary() or tidy()"
  )
})

refusal <- function(generic) {
  force(generic)
  function(...) refuse("A lincure fit has no ", generic, "(): ", not_offered[[generic]], ".")
}

.onLoad <- function(libname, pkgname) share_methods()
