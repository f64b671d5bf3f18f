# Finding a Python that has lincure.

session <- new.env()

# This line runs once, at installation, in the package's folder. It is NULL for a copy that lies outside a checkout.
checkout <- if (file.exists("../../lincure/_r_front.py")) normalizePath("../..")

how_to_install <- paste(
  "Run `make setup` in a checkout of lincure, or `pip install .` there with Python 3.11 or later.",
  "Then, in a new R session, name that Python before the first fit:",
  '  options(lincure.python = "<checkout>/.venv/bin/python")',
  "The environment variable RETICULATE_PYTHON does the same, and comes first.",
  sep = "\n"
)

# The interpreter of a virtual or conda environment. Its link is not followed, since that would leave the environment.
python_in <- function(folder) {
  found <- file.path(folder[nzchar(folder)], c("bin/python", "Scripts/python.exe", "python.exe"))
  found[file.exists(found)]
}

# Asked in a process of its own, since R can start only one Python. The working folder does not count.
has_lincure <- function(python) {
  code <- "import sys; del sys.path[0]; import importlib.util as u; sys.exit(not u.find_spec('lincure').origin)"
  suppressWarnings(system2(python, c("-c", shQuote(code)), stdout = FALSE, stderr = FALSE)) == 0
}

# What reticulate would take, as after use_python(). It is kept from installing a Python of its own.
reticulate_choice <- function() {
  switches <- c(RETICULATE_MINICONDA_ENABLED = "FALSE", RETICULATE_USE_MANAGED_VENV = "no")
  switches <- switches[!nzchar(Sys.getenv(names(switches)))]
  if (length(switches)) do.call(Sys.setenv, as.list(switches))
  on.exit(Sys.unsetenv(as.character(names(switches))))
  quietly(quote(reticulate::py_discover_config("lincure")$python), NULL, baseenv())
}

find_python <- function() {
  named <- getOption("lincure.python")
  if (!is.null(named)) {
    python <- c(python_in(path.expand(named)), Sys.which(path.expand(named)))[[1]]
    if (nzchar(python) && has_lincure(python)) return(python)
    refuse('The option lincure.python is "', named, '", which is not a Python that has lincure.\n', how_to_install)
  }
  folders <- c(file.path(checkout, ".venv"), Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX")))
  on_path <- outer(strsplit(Sys.getenv("PATH"), .Platform$path.sep)[[1]], c("python3", "python", "python.exe"), file.path)
  tried <- unique(c(unlist(lapply(folders, python_in)), Filter(file.exists, t(on_path))))
  python <- Find(has_lincure, tried)
  if (is.null(python)) python <- Find(has_lincure, setdiff(reticulate_choice(), tried))
  if (!is.null(python)) return(python)
  refuse("Found no Python that has lincure", if (length(tried)) paste0(" (tried ", toString(tried), ")"), ".\n", how_to_install)
}

# The module lincure._r_front.
python <- function() {
  if (!is.null(session$front) && !reticulate::py_is_null_xptr(session$front)) return(session$front)
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    refuse("lincure needs the R package reticulate: install.packages('reticulate').")
  }
  if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    found <- find_python()
    Sys.setenv(RETICULATE_PYTHON = file.path(normalizePath(dirname(found)), basename(found)))
  }
  front <- tryCatch(reticulate::import("lincure._r_front"), error = function(error) {
    used <- if (reticulate::py_available()) reticulate::py_config()$python else Sys.getenv("RETICULATE_PYTHON")
    refuse("Python (", used, ") cannot import lincure: ", trimws(conditionMessage(error)), "\n", how_to_install)
  })
  if (!reticulate::py_has_attr(front, "chart")) {
    refuse("The lincure in ", reticulate::py_config()$python, " is older than this R package.\n", how_to_install)
  }
  session$front <- front
}

lincure_python <- function() {
  python()
  reticulate::py_config()$python
}
