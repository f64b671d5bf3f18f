"""The mixture cure model with logistic incidence and Aalen's additive hazard for the susceptible."""

from lincure import datasets, simulate
from lincure._api.fitter import AdditiveCureFitter, load
from lincure._diagnostics.residuals import CumulativeResiduals
from lincure._life.table import LifeTable
from lincure._risk.follow_up import FollowUp
from lincure.errors import (
    BootstrapWarning,
    ConvergenceError,
    DataError,
    DataWarning,
    FollowUpWarning,
    LincureError,
    LincureWarning,
    ModelFileError,
    NotFittedError,
    SeparationWarning,
)

__version__ = "0.2.0"

__all__ = [
    "AdditiveCureFitter",
    "BootstrapWarning",
    "ConvergenceError",
    "CumulativeResiduals",
    "DataError",
    "DataWarning",
    "FollowUp",
    "FollowUpWarning",
    "LifeTable",
    "LincureError",
    "LincureWarning",
    "ModelFileError",
    "NotFittedError",
    "SeparationWarning",
    "datasets",
    "load",
    "simulate",
]
