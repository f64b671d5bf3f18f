# Runs the files in tests/ on lincure.R, or those that are named. Usage: Rscript r_scripts/test_lincure.R [fitting ...]

options(warn = 2)
here <- dirname(normalizePath(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
source(file.path(here, "lincure.R"))

near <- function(actual, expected, tolerance = 1e-9) {
  actual <- c(as.matrix(actual))
  expected <- c(as.matrix(expected))
  length(actual) > 0 && length(actual) == length(expected) && all(actual == expected | abs(actual - expected) <= tolerance)
}

# Whether the first message, warning or error matches `text`.
says <- function(expression, text) {
  said <- tryCatch({ expression; "" }, condition = conditionMessage)
  if (!grepl(text, said)) cat("Expected:", text, "\nGot:", said, "\n", file = stderr())
  grepl(text, said)
}

# The text that a plot writes, read from a PDF file.
written_by <- function(expression) {
  picture <- tempfile(fileext = ".pdf")
  pdf(picture, compress = FALSE, useKerning = FALSE)
  tryCatch(expression, finally = dev.off())
  lines <- grep(" Tj$", readLines(picture, warn = FALSE), value = TRUE, useBytes = TRUE)
  gsub("\\\\(.)", "\\1", sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines, useBytes = TRUE), useBytes = TRUE)
}

d <- transform(subset(colon, etype == 1), years = time / 365.25)

# Python's own fit, from its own formulas, to a frame of numbers and text.
to_pandas <- function(data) reticulate::import("pandas", convert = FALSE)$DataFrame(lapply(data, function(column) as.list(as.vector(column))))
in_python <- function(data, ..., options = list()) {
  do.call(reticulate::import("lincure", convert = FALSE)$AdditiveCureFitter, options)$fit(to_pandas(data), ...)
}
numbers <- function(table) unlist(reticulate::py_to_r(table$to_numpy(dtype = "float")$ravel("F")$tolist()))

topics <- commandArgs(trailingOnly = TRUE)
if (!length(topics)) topics <- sub("[.]R$", "", list.files(file.path(here, "tests")))
# One process serves several topics, since starting Python takes longer than most of them. Each failure is reported.
passed <- vapply(topics, function(topic) tryCatch({
  scope <- new.env()
  for (statement in parse(file.path(here, "tests", paste0(topic, ".R")))) eval(current <<- statement, scope)
  cat("Passed: ", topic, "\n", sep = "")
  TRUE
}, error = function(error) {
  cat("Failed: ", topic, ": ", conditionMessage(error), "\n  in ", substr(deparse1(current), 1, 100), "\n", sep = "", file = stderr())
  FALSE
}), NA)
if (!all(passed)) quit(status = 1)
cat("All tests of lincure.R pass.\n")
