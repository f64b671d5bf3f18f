"""The one bridge to R. Arrays go in and come out; the R code is in `r_scripts/`.

R is embedded in this process, so nothing here may fork: parallel work uses joblib's spawned workers.
"""

import os
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]


class RUnavailableError(RuntimeError):
    """R, timereg or rpy2 is missing or does not load."""

    def __init__(self, cause: object) -> None:
        super().__init__(
            f"Validation needs R with timereg, and the rpy2 that suits that R ({cause}). "
            "Run `make setup` in the checkout: it installs them, or prints what to install."
        )


@cache
def _robjects() -> Any:
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import robjects
    except Exception as error:  # a mismatch of rpy2 and R surfaces as almost any error
        raise RUnavailableError(f"{type(error).__name__}: {error}") from error
    finally:
        # rpy2 puts the system's library folder first, and a worker started later would load the system's libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    return robjects


@cache
def _script(name: str) -> Any:
    """The script's own environment: R's global one is left alone."""
    base = _robjects().baseenv
    environment = base["new.env"](parent=_robjects().globalenv)
    base["sys.source"](str(ROOT / "r_scripts" / f"{name}.R"), envir=environment)
    return environment


def _call(script: str, function: str, arguments: dict[str, Any]) -> dict[str, Any]:
    robjects = _robjects()
    with robjects.default_converter.context():
        result = _script(script)[function](
            **{key: _to_r(value) for key, value in arguments.items() if value is not None}
        )
        return {name: _from_r(value) for name, value in zip(result.names, result, strict=True)}


def _to_r(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    from rpy2.rinterface import FloatSexpVector

    flat = np.ascontiguousarray(value.ravel(order="F"), dtype=float)
    vector = FloatSexpVector.from_memoryview(flat.data) if flat.size else FloatSexpVector([])
    return (
        vector if value.ndim == 1 else _robjects().baseenv["matrix"](vector, nrow=value.shape[0], ncol=value.shape[1])
    )


def _from_r(value: Any) -> Any:
    return np.array(list(value)) if isinstance(value, _robjects().StrVector) else np.array(value, dtype=float)


@cache
def versions() -> dict[str, str]:
    """The versions of R, rpy2 and those of the peer packages that are installed."""
    found = {name: str(value[0]) for name, value in _call("session", "package_versions", {}).items()}
    if "timereg" not in found:
        raise RUnavailableError("R has no package timereg")
    return found | {"rpy2": version("rpy2")}


def call(script: str, function: str, **arguments: Any) -> dict[str, Any]:
    """Call a function of `r_scripts/<script>.R` that returns a named list. `None` leaves an argument at its default."""
    versions()
    return _call(script, function, arguments)


def read_data(package: str, name: str) -> pd.DataFrame:
    """A data set of an R package."""
    return pd.DataFrame(call("session", "read_data", package=package, name=name))
