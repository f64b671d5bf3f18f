# Making a Python environment that has lincure.

install_lincure <- function(source = NULL, envname = NULL, python = NULL) {
  given <- compact(list(source = source, envname = envname, python = python))
  for (name in names(given)) {
    if (!is_text(given[[name]])) refuse(name, " must be one piece of text.")
  }
  source <- if (is.null(source)) own_source() else as_requirement(source)
  if (is.null(source)) {
    refuse("This copy of the R package does not record where it came from. Give install_lincure() the path of a checkout, ",
           "or the URL of its git repository.")
  }
  folder <- if (is.null(envname)) own_environment() else path.expand(envname)
  if (!length(python_in(folder))) make_environment(folder, python)
  inside <- python_in(folder)[1]

  message("Installing ", source, " into ", folder)
  run_python(inside, "-m", "pip", "install", "--quiet", source)
  # Commits can share a version, and pip may then keep the one that it has.
  run_python(inside, "-m", "pip", "install", "--quiet", "--force-reinstall", "--no-deps", source)
  if (!is.null(envname)) message("To use it, set options(lincure.python = ", deparse(folder), ") before the first fit.")
  if (reticulate::py_available()) message("Python has already started, so restart R.")
  invisible(inside)
}

make_environment <- function(folder, python) {
  candidates <- python
  if (is.null(python)) candidates <- pythons_on_path(c("python3", "python", "python.exe", paste0("python3.", 20:11)))
  is_recent <- function(python) python_succeeds(python, "import sys; sys.exit(sys.version_info < (3, 11))")
  python <- Find(is_recent, path.expand(candidates))
  if (is.null(python)) {
    refuse("lincure needs Python 3.11 or later", if (length(candidates)) paste0(" (tried ", toString(candidates), ")"),
           ". Install one, as with reticulate::install_python(), and give its path as `python`.")
  }
  # A failure can leave an interpreter without pip, which the next call would take for an environment.
  if (!dir.exists(folder)) on.exit(unlink(folder, recursive = TRUE))
  run_python(python, "-m", "venv", folder)
  on.exit()
}

run_python <- function(python, ...) {
  status <- system2(python, shQuote(c(...)))
  if (status != 0) refuse("This failed, for the reason that it gave above: ", paste(python, ...))
}

# Each commit has its own, so that an upgraded R package never runs an older library.
own_environment <- function() {
  commit <- installed_from()$RemoteSha
  name <- if (is.null(commit)) "python" else paste0("python-", substr(commit, 1, 10))
  file.path(tools::R_user_dir("lincure", "data"), name)
}

# What remotes and pak record in DESCRIPTION. Nothing if this code was sourced.
installed_from <- function() {
  home <- topenv(environment(installed_from))
  if (environmentName(home) != "lincure") return(list())
  description <- read.dcf(file.path(getNamespaceInfo(home, "path"), "DESCRIPTION"))
  as.list(description[1, ])
}

# What pip takes for the Python package of this R package's own commit, or NULL if that is not known.
own_source <- function() {
  from <- installed_from()
  repository <- switch(toString(from$RemoteType),
    xgit = ,
    git2r = ,
    git = from$RemoteUrl,
    github = ,
    gitlab = hosted_repository(from)
  )
  if (!is.null(repository) && !is.null(from$RemoteSha)) return(paste0(git_url(repository), "@", from$RemoteSha))
  if (!is.null(checkout) && dir.exists(checkout)) checkout
}

hosted_repository <- function(from) {
  host <- sub("^api[.]|/api/.*$", "", sub("^https?://", "", from$RemoteHost))
  sprintf("https://%s/%s/%s", host, from$RemoteUsername, from$RemoteRepo)
}

# A folder, a wheel or an archive is installed as it is. Any other URL is a git repository's.
as_requirement <- function(source) {
  if (file.exists(source)) return(normalizePath(source))
  if (!grepl("://|^[^/]+@[^/]+:", source)) refuse('source is "', source, '", which is neither a path that exists nor a URL.')
  if (grepl("[.](whl|zip|tar[.]gz)$", source)) source else git_url(source)
}

# pip's form of any address that git takes: a URL, user@host:path, or a folder.
git_url <- function(address) {
  if (startsWith(address, "git+")) return(address)
  if (grepl("://", address, fixed = TRUE)) return(paste0("git+", address))
  if (grepl("^[^/]+@[^/]+:", address)) return(paste0("git+ssh://", sub(":", "/", address, fixed = TRUE)))
  paste0("git+file://", normalizePath(address, "/", mustWork = FALSE))
}
