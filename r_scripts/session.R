# What this R has: its packages and their data sets.
# Run by itself (Rscript r_scripts/session.R), it prints the versions.

peers <- c("survival", "timereg", "smcure", "flexsurv", "flexsurvcure", "relsurv", "reticulate", "KMsurv")

package_versions <- function(packages = peers) {
  found <- Filter(function(name) nzchar(system.file(package = name)), packages)
  c(list(R = as.character(getRversion())), sapply(found, function(name) as.character(packageVersion(name)), simplify = FALSE))
}

# A data set as a list of columns, with factors as text.
read_data <- function(package, name) {
  holder <- new.env()
  # survival keeps its data sets in shared files, which data() cannot find by name.
  table <- if (package == "survival") getExportedValue(package, name) else get(data(list = name, package = package, envir = holder), holder)
  lapply(table, function(column) if (is.factor(column) || is.character(column)) as.character(column) else as.numeric(column))
}

if (sys.nframe() == 0L) str(package_versions())
