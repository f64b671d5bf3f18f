# The R package in r_scripts/lincure, without installing it:
#
#   source("r_scripts/lincure.R")
#   fit <- lincure(Surv(time, status) ~ rx + age, cureform = ~ rx + age, data = d)
#
# Run by itself (Rscript r_scripts/lincure.R), it fits the colon data.

library(survival)

# As in a package, R's own functions come before any of the same name in the workspace.
.lincure <- new.env(parent = local({
  imports <- list2env(list(Surv = survival::Surv), parent = .BaseNamespaceEnv)
  for (package in lapply(c("graphics", "grDevices", "stats", "utils"), asNamespace)) {
    importIntoEnv(imports, getNamespaceExports(package), package, getNamespaceExports(package))
  }
  imports
}))

local({
  # source() keeps the file's name in `ofile`, sys.source() in `file`, and Rscript in its command line.
  names_in <- function(frame) Filter(is.character, mget(c("ofile", "file"), frame, ifnotfound = list(NULL)))
  readers <- Filter(function(k) any(vapply(c(source, sys.source), identical, NA, sys.function(k))), seq_len(sys.nframe()))
  scripts <- c(
    rev(unlist(lapply(sys.frames()[readers], names_in))),
    gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
  )
  folders <- c(dirname(normalizePath(scripts, mustWork = FALSE)), ".", "r_scripts")
  folder <- Find(function(folder) file.exists(file.path(folder, "lincure", "NAMESPACE")), folders)
  if (is.null(folder)) stop("lincure.R needs the folder `lincure` that lies beside it in r_scripts.", call. = FALSE)

  for (path in list.files(file.path(folder, "lincure", "R"), full.names = TRUE)) sys.source(path, .lincure)
  .lincure$checkout <- dirname(normalizePath(folder))
  .lincure$share_methods()

  # lincure() and the methods go where the script is sourced. The rest is attached, so that it replaces no object of the user's.
  namespace <- parseNamespaceFile("lincure", folder)
  methods <- paste(namespace$S3methods[, 1], namespace$S3methods[, 2], sep = ".")
  list2env(mget(c("lincure", methods), .lincure), parent.env(environment()))
  if ("lincure.R" %in% search()) detach("lincure.R")
  attach(mget(namespace$exports, .lincure), name = "lincure.R", warn.conflicts = FALSE)
  for (k in seq_along(methods)) registerS3method(namespace$S3methods[k, 1], namespace$S3methods[k, 2], .lincure[[methods[k]]], .lincure)
})

if (sys.nframe() == 0L) {
  print(summary(lincure(Surv(time / 365.25, status) ~ rx + node4, cureform = ~ rx + node4, data = subset(colon, etype == 1))))
}
