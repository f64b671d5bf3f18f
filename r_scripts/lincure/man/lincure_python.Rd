\name{lincure_python}
\alias{lincure_python}
\title{The Python That lincure Uses}
\description{Starts Python, if R has not yet, and checks that it has the library lincure.}
\usage{lincure_python()}
\details{
R can start only one Python in a session. If none has started, lincure takes the first of these:
\enumerate{
\item the environment variable \env{RETICULATE_PYTHON};
\item \code{options(lincure.python = )}, an interpreter or the folder of an environment;
\item one that was required through reticulate, as by \code{use_python()} or \code{use_virtualenv(required = TRUE)};
\item after \code{py_require()}, the environment that reticulate makes. lincure adds itself to the requirements;
\item the environment that \code{\link{install_lincure}} made;
\item the \file{.venv} of the checkout that this package was installed from;
\item the active virtual or conda environment;
\item a Python on the \env{PATH};
\item reticulate's own choice.
}
It is an error if one of the first four lacks the library. The others are passed over if they do.
}
\value{The path of the interpreter.}
\examples{
lincure_python()
}
