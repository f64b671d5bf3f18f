\name{install_lincure}
\alias{install_lincure}
\title{Make a Python Environment for lincure}
\description{Installs the Python library of this R package's own commit, with its dependencies, into a virtual environment.}
\usage{install_lincure(source = NULL, envname = NULL, python = NULL)}
\arguments{
\item{source}{The path of a checkout or a wheel, or the URL of a git repository, which may end in \code{@} and a commit. By
  default it is the repository and the commit that remotes recorded, or else the checkout that this package was installed from.}
\item{envname}{The folder of an environment, which is made if it does not exist. By default it lies in
  \code{tools::R_user_dir("lincure")}, where lincure finds it. Name any other with \code{options(lincure.python = )}.}
\item{python}{The interpreter to make a new environment from, version 3.11 or later. By default, one on the \env{PATH}.}
}
\details{
It runs pip, which needs the network, and git for a repository. Restart R if Python has already started.

Each commit gets an environment of its own, so run it again after an upgrade. The earlier ones can be deleted.
}
\value{The path of the environment's interpreter, invisibly.}
\seealso{\code{\link{lincure_python}}}
\examples{
\dontrun{
install_lincure()
}
}
