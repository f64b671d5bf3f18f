"""The fit that a user asks for: it gives a model, or an error with remedies."""

from lincure._design.design import Prepared
from lincure._fitting import pipeline
from lincure._fitting.advice import findings
from lincure._fitting.advice.remedies import remedies_for
from lincure._fitting.advice.request import Request
from lincure._result.fit import Fit
from lincure._sample.failures import Fault, fault_of
from lincure._support import words
from lincure.errors import LincureError


def fit_or_advise(request: Request, show_progress: bool) -> Fit:
    prepared = None
    try:
        prepared = request.prepared()
        return pipeline.fit_prepared(prepared, request.options, show_progress)
    except LincureError as error:
        fault = fault_of(error)
        if fault is None:  # bad input, as against data that hold too little for the model
            raise
        raise _advised(error, fault, request, prepared) from None


def _advised(error: LincureError, fault: Fault, request: Request, prepared: Prepared | None) -> LincureError:
    """`error` with what the data show, and its remedies. `prepared` is `None` if the data were refused before that."""
    found = findings.examine(words.message_of(error), fault, prepared, request.options)
    remedies = remedies_for(fault, found, request)
    message = words.join(" ", found.sentences)
    if remedies:
        message += " Try this:" if len(remedies) == 1 else " Try one of these:"
    for remedy in remedies:
        message += "\n  " + remedy.advice
    advised = type(error)(message)
    advised.remedies = [remedy.changes for remedy in remedies]
    return advised
