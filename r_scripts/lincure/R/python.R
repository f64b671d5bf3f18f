# Finding a Python that has lincure.

session <- new.env()

# The number of lincure._r_front that this code is written for.
interface <- 3

# This line runs once, at installation, in the package's folder. It is NULL for a copy that lies outside a checkout.
checkout <- if (file.exists("../../lincure/_r_front.py")) normalizePath("../..")

how_to_install <- paste(
  "Run install_lincure(), which makes a Python environment for this package, and then restart R.",
  "Or, before the first fit of a new session, name a Python that has this version of lincure:",
  '  options(lincure.python = "path/to/python")',
  "The environment variable RETICULATE_PYTHON does the same, and comes first.",
  sep = "\n"
)

# The interpreter of a virtual or conda environment. Its link is not followed, since that would leave the environment.
python_in <- function(folder) {
  found <- file.path(folder[nzchar(folder)], c("bin/python", "Scripts/python.exe", "python.exe"))
  found[file.exists(found)]
}

pythons_on_path <- function(names = c("python3", "python", "python.exe")) {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep)[[1]]
  Filter(file.exists, file.path(rep(folders, each = length(names)), names))
}

# Asked in a process of its own, since R can start only one Python.
python_succeeds <- function(python, code) {
  suppressWarnings(system2(python, c("-c", shQuote(code)), stdout = FALSE, stderr = FALSE)) == 0
}

# The working folder does not count.
has_lincure <- function(python) {
  python_succeeds(python, "import sys; del sys.path[0]; import importlib.util as u; sys.exit(not u.find_spec('lincure').origin)")
}

# The `python` that reticulate would take, and what `forced` it to. It is kept from installing a Python of its own.
reticulate_choice <- function() {
  switches <- c(RETICULATE_MINICONDA_ENABLED = "FALSE", RETICULATE_USE_MANAGED_VENV = "no")
  switches <- switches[!nzchar(Sys.getenv(names(switches)))]
  if (length(switches)) do.call(Sys.setenv, as.list(switches))
  on.exit(Sys.unsetenv(as.character(names(switches))))
  quietly(quote(reticulate::py_discover_config("lincure")), NULL, baseenv())
}

# As by use_python(), use_virtualenv() or use_condaenv(), unless with required = FALSE.
is_required <- function(choice) {
  any(choice$forced %in% c("use_python function", "use_python() function", "RETICULATE_PYTHON_ENV"))
}

# Whether reticulate is to make an environment: the user has called py_require(), or some package has for lincure.
# Where only other packages are required, lincure is added to them.
declare_with_py_require <- function() {
  if (!"py_require" %in% getNamespaceExports("reticulate")) return(FALSE)
  if (tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("no", "false", "0")) return(FALSE)
  py_require <- getExportedValue("reticulate", "py_require")
  declared <- py_require()
  if (any(grepl("lincure", declared$packages, fixed = TRUE))) return(TRUE)
  by_user <- vapply(declared$history, function(request) isFALSE(request$env_is_package), NA)
  if (!any(by_user) || is.null(own_source())) return(FALSE)
  py_require(own_source())
  TRUE
}

named_python <- function(named) {
  python <- c(python_in(path.expand(named)), Sys.which(path.expand(named)))[[1]]
  if (!nzchar(python) || !has_lincure(python)) {
    refuse('The option lincure.python is "', named, '", which is not a Python that has lincure.\n', how_to_install)
  }
  python
}

# NULL where the user has told reticulate what to use.
find_python <- function() {
  if (!is.null(getOption("lincure.python"))) return(named_python(getOption("lincure.python")))
  choice <- reticulate_choice()
  if (is_required(choice) || declare_with_py_require()) return(NULL)
  folders <- c(own_environment(), file.path(checkout, ".venv"), Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX")))
  tried <- unique(c(unlist(lapply(folders, python_in)), pythons_on_path(), choice$python))
  python <- Find(has_lincure, tried)
  if (is.null(python)) {
    refuse("Found no Python that has lincure", if (length(tried)) paste0(" (tried ", toString(tried), ")"), ".\n", how_to_install)
  }
  python
}

# The module lincure._r_front.
python <- function() {
  if (!is.null(session$front) && !reticulate::py_is_null_xptr(session$front)) return(session$front)
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    refuse("lincure needs the R package reticulate: install.packages('reticulate').")
  }
  if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    found <- find_python()
    if (!is.null(found)) Sys.setenv(RETICULATE_PYTHON = file.path(normalizePath(dirname(found)), basename(found)))
  }
  front <- tryCatch(reticulate::import("lincure._r_front"), error = refuse_import)
  if (!reticulate::py_has_attr(front, "INTERFACE") || front$INTERFACE != interface) {
    refuse("The lincure in ", reticulate::py_config()$python, " is of another version than this R package.\n", how_to_install)
  }
  session$front <- front
  front
}

refuse_import <- function(error) {
  reason <- trimws(conditionMessage(error))
  if (!reticulate::py_available()) refuse("reticulate cannot start Python: ", reason, "\n", how_to_install)
  refuse(
    "Python (", reticulate::py_config()$python, ") cannot import lincure: ", reason, "\n",
    "To put it into a Python that you chose, run install_lincure(envname = <its environment's folder>). Otherwise leave ",
    "the choice to lincure.\n", how_to_install
  )
}

lincure_python <- function() {
  python()
  reticulate::py_config()$python
}
