\name{score}
\alias{score}
\alias{score.lincure}
\title{How Well a Fit Predicts}
\description{Larger is always better. Every score allows for late entry, and counts a subject with several rows once.}
\usage{
score(x, ...)

\method{score}{lincure}(x, newdata = NULL,
      method = c("log_likelihood", "concordance_index",
                 "integrated_brier_score", "cure_auc"),
      times = NULL, ...)
}
\arguments{
\item{x}{A fit made by \code{\link{lincure}}. Anything else goes to the \code{score} of another attached package.}
\item{newdata}{Covariates and outcomes; by default the fitted ones.}
\item{method}{The mean log likelihood of a subject, with events grouped into the deciles of the fitted event times;
  Harrell's C for the restricted mean; \emph{minus} the integrated Brier score; or the AUC for being susceptible.}
\item{times}{The Brier score's grid; by default 50 times across the middle 80\% of the events.}
\item{...}{Passed to the method, which takes no more.}
}
\value{One number.}
\examples{
d <- transform(subset(colon, etype == 1), years = time / 365.25)
fit <- lincure(Surv(years, status) ~ node4, ~ rx + node4, data = d[1:600, ], tail = "zero")
score(fit, d[-(1:600), ], "concordance_index")
}
