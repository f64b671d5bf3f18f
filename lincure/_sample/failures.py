"""The ways in which the estimator can fail, as facts. `_fitting/advice` words them, and finds remedies.

An error from here is cheap, since the solver, the choice of a tail rule and the bootstrap all catch many.
"""

from dataclasses import dataclass
from typing import TypeVar

from lincure._support import words
from lincure._support.types import Floats
from lincure.errors import ConvergenceError, DataError, LincureError

Error = TypeVar("Error", bound=LincureError)


@dataclass(frozen=True)
class Fault:
    """`kind` is "unbounded", "stalled", "singular", "aliased", "uncensored" or "variance".

    The `columns` of `part` are to blame, the worst first.
    """

    kind: str
    part: str
    columns: tuple[str, ...] = ()
    gamma: Floats | None = None
    """Where the working coefficients had got to."""


def blamed(error: Error, fault: Fault) -> Error:
    vars(error)["_fault"] = fault
    return error


def fault_of(error: BaseException) -> Fault | None:
    """`None` unless the data hold too little information for the model."""
    return vars(error).get("_fault")


def latency_unbounded(name: str) -> ConvergenceError:
    message = (
        "The latency term "
        + words.term(name)
        + " has no finite estimate: late risk sets hold almost no susceptible subject who informs it."
    )
    return blamed(ConvergenceError(message), Fault("unbounded", "latency", (name,)))


def constant_column(part: str, name: str, value: float) -> DataError:
    message = (
        f"The {part} term {name!r} is constant ({value:g} in every row), so its effect cannot be told from the "
        "intercept. Remove it from the formula."
    )
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def one_level(part: str, name: str, level: object) -> DataError:
    message = f"The {part} term {name!r} is constant: every row has the level {level!r}. Remove it from the formula."
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def uncensored(source: str) -> DataError:
    message = (
        source
        + " no censoring, so nobody can be cured. Check the event column, or fit with "
        + words.argument("cure", False)
        + "."
    )
    return blamed(DataError(message), Fault("uncensored", "incidence"))


def aliased_at_risk(kind: str, name: str) -> DataError:
    message = (
        f"The {kind} {name!r} is constant or aliased among the subjects who are at risk while events occur. "
        "Remove it from the latency formula, or merge its rare levels."
    )
    return blamed(DataError(message), Fault("aliased", "latency", (name,)))


def aliased_column(part: str, name: str, causes: tuple[str, ...]) -> DataError:
    message = (
        f"The {part} term {name!r} is aliased: it is a linear combination of "
        + quoted(causes)
        + ". Remove one of them from the formula."
    )
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def quoted(names: tuple[str, ...]) -> str:
    return words.join(", ", [words.term(name) for name in names])
