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

d <- transform(subset(colon, etype == 1), years = time / 365.25)

# Python's own fit, from its own formulas, to a frame of numbers and text.
to_pandas <- function(data) reticulate::import("pandas", convert = FALSE)$DataFrame(lapply(data, function(column) as.list(as.vector(column))))
in_python <- function(data, ..., options = list()) {
  do.call(reticulate::import("lincure", convert = FALSE)$AdditiveCureFitter, options)$fit(to_pandas(data), ...)
}
numbers <- function(table) unlist(reticulate::py_to_r(table$to_numpy(dtype = "float")$ravel("F")$tolist()))

topics <- commandArgs(trailingOnly = TRUE)
if (!length(topics)) topics <- sub("[.]R$", "", list.files(file.path(here, "tests")))
for (topic in topics) source(file.path(here, "tests", paste0(topic, ".R")), local = new.env())
cat("All tests of lincure.R pass.\n")
