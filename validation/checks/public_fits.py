"""Every public data set gives a fit, or for a good reason an error each of whose remedies gives one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, LincureError
from lincure._support.warn import collecting_warnings
from validation.public_data import DATA_SETS, DataSet
from validation.results import Check, Tolerance

NO_DEAD_END = Tolerance(0.0, "The number of data sets on which an error has no remedy, or one that gives no fit.")
AT_ONCE = Tolerance(0.0, "The number of data sets with censoring that give no fit at once.")
_OPTIONS = AdditiveCureFitter().get_params().keys()


def _fit(frame: pd.DataFrame, settings: dict[str, Any]) -> AdditiveCureFitter:
    """`settings` mixes the arguments of the constructor and of `fit`, as a remedy does."""
    options = {name: value for name, value in settings.items() if name in _OPTIONS}
    with collecting_warnings():
        model = AdditiveCureFitter(**options).fit(
            frame, **{name: settings[name] for name in settings.keys() - _OPTIONS}
        )
        numbers = (model.params_, model.standard_errors_, model.cumulative_coefficients())
    if not all(np.isfinite(part.to_numpy()).all() for part in numbers):
        raise ArithmeticError("the fit holds numbers that are not finite")
    return model


def follow_advice(frame: pd.DataFrame, settings: dict[str, Any]) -> tuple[str, str]:
    """What happened, and the dead end if there was one."""
    try:
        return f"fit, {_fit(frame, settings).tail_} tail", ""
    except LincureError as error:
        remedies = getattr(error, "remedies", [])
        message = str(error)
    except Exception as error:
        return "crash", f"{type(error).__name__}: {error}"
    if not remedies:
        return "error", f"No remedy is offered: {message}"
    advice = [", ".join(f"{name}={value!r}" for name, value in remedy.items()) for remedy in remedies]
    for remedy, words in zip(remedies, advice, strict=True):
        try:
            _fit(frame, settings | remedy)
        except Exception as error:
            return "error", f"{words} gives {type(error).__name__}: {error}"
    return f"error, then a fit with {' or with '.join(advice)}", ""


def check(data_sets: Sequence[DataSet] = DATA_SETS) -> list[Check]:
    frames = [data.load() for data in data_sets]
    labels = [f"{data.source}::{data.name}" for data in data_sets]
    table = pd.DataFrame(
        {
            "time": [data.time if data.entry is None else f"{data.entry} to {data.time}" for data in data_sets],
            "event": [data.event + (f", where {data.rows}" if data.rows else "") for data in data_sets],
            "covariates": [data.arguments["latency"] for data in data_sets],
            "rows": [len(frame) for frame in frames],
            "events": [int(frame["(event)"].sum()) for frame in frames],
        },
        labels,
    )
    checks = []
    for method in ("nonparametric", "piecewise"):
        requests = [(frame, data.arguments | {"method": method}) for data, frame in zip(data_sets, frames, strict=True)]
        found = [follow_advice(*request) for request in requests]
        table[method] = [outcome for outcome, _ in found]
        faults = [f"{label}: {fault}" for label, (_, fault) in zip(labels, found, strict=True) if fault]
        fitted = int(table[method].str.startswith("fit").sum())
        note = f"Of {len(found)} analyses, {fitted} give a fit at once, and {len(found) - fitted - len(faults)} "
        note = " ".join([note + "by each remedy that their error offers.", *faults])
        checks.append(Check(f"no dead end, {method}", float(len(faults)), NO_DEAD_END, note=note))
        errors = [k for k, outcome in enumerate(table[method]) if not outcome.startswith("fit")]
        refused = [labels[k] for k in errors if not frames[k]["(event)"].all()]
        note = f"No fit for {', '.join(refused)}." if refused else f"{len(errors)} have no censoring."
        checks.append(Check(f"a fit at once, {method}", float(len(refused)), AT_ONCE, note=note))
    return [*checks, Check("every data set", table=table, wordy=True)]
