"""Every error and warning that lincure raises."""

from typing import Any


class LincureError(Exception):
    """Base of lincure's errors.

    Attributes:
        remedies: Where a fit failed for want of information, the changes that suit its fault, best first.
            Each is a dict of arguments of `AdditiveCureFitter` or of its `fit`, to use in place of those given.
            They have not been tried. For any other error the list is empty.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.remedies: list[dict[str, Any]] = []


class DataError(LincureError, ValueError):
    """The data, a formula or a request cannot be used as given."""


class ConvergenceError(LincureError, RuntimeError):
    """The estimating equations have no finite root, or the solver did not reach one."""


class NotFittedError(LincureError, AttributeError):
    """A result was asked of a model that has not been fitted."""


class ModelFileError(LincureError, ValueError):
    """A model file is damaged, too new, or holds code that the caller has not allowed."""


class LincureWarning(UserWarning):
    """Base of lincure's warnings."""


class FollowUpWarning(LincureWarning):
    """Follow-up looks too short to tell the cured from those yet to have the event."""


class DataWarning(LincureWarning):
    """The data were used as given, but look like a mistake."""


class SeparationWarning(LincureWarning):
    """An incidence coefficient is finite, but the data hardly bound it."""


class BootstrapWarning(LincureWarning):
    """Some bootstrap replicates could not be fitted."""
