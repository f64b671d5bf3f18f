"""The fit that a user asks for: it gives a model, or an error with remedies."""

from lincure._fitting import pipeline
from lincure._fitting.advice.remedies import advised
from lincure._fitting.advice.request import Request
from lincure._fitting.advice.trials import Trials
from lincure._result.fit import Fit
from lincure._sample.failures import fault_of
from lincure.errors import LincureError


def fit_or_advise(request: Request, show_progress: bool) -> Fit:
    prepared = None
    try:
        prepared = request.prepared()
        return pipeline.fit_prepared(prepared, request.options, show_progress)
    except LincureError as error:
        if fault_of(error) is None:  # bad input, as against data that hold too little for the model
            raise
        raise advised(error, Trials(request, pipeline.fit_prepared), prepared) from None
