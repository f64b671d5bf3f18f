"""Seeded models that between them have every method, tail, rule for ties, and kind of row."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from lincure import simulate
from lincure._support.warn import collecting_warnings
from tests.helpers import fit

ENTRY, ROWS = {"entry_col": "entry"}, {"entry_col": "entry", "id_col": "id"}
TABLE = simulate.registry_life_table()
PIECEWISE = {"method": "piecewise"}

# name: the design, whether times are rounded up to eighths, and the arguments
MODELS = {
    "plateau": ("trial", False, {"tail": "zero"}),
    "ties, const, weights": ("trial", True, {"latency": "site + const(z)", "weights_col": "count", "tail": "zero"}),
    "robust, ties": ("trial", True, {"max_time": 2.0}),
    "robust, windows, clusters": ("trial", False, {**PIECEWISE, "tail": "robust", "cluster_col": "clinic"}),
    "constant, knots, breslow": (
        "trial",
        True,
        {**PIECEWISE, "knots": [0.5, 1.25, 16], "tail": "constant", "ties": "breslow"},
    ),
    "entry, robust, const": ("entry", False, {**ENTRY, "latency": "site + const(z)", "max_time": 3.0}),
    "entry, windows, ties": ("entry", True, {**ENTRY, **PIECEWISE, "tail": "zero", "min_time": 0.25}),
    "entry, free": ("entry", False, {**ENTRY, "tail": "free", "max_time": 4.0, "penalty": "firth"}),
    "thin start, no cure": ("thin", False, {**ENTRY, "cure": False, "tail": "constant", "max_time": 3.0}),
    "rows, ties": ("rows", True, {**ROWS, "latency": "site + on", "tail": "zero"}),
    "rows, no cure, bootstrap": (
        "rows",
        False,
        {**ROWS, "latency": "site + const(on)", "cure": False, "max_time": 2.0, "variance": "bootstrap", "n_boot": 5},
    ),
    "background": ("registry", True, {"background": TABLE.matched(time_unit="years")}),
}


@dataclass(frozen=True)
class Case:
    """Data, with the arguments of their fit."""

    frame: pd.DataFrame
    arguments: dict

    def with_arguments(self, **arguments):
        return replace(self, arguments=self.arguments | arguments)

    def fit(self):
        """The model, and its warnings."""
        with collecting_warnings() as said:
            return fit(self.frame, **self.arguments), said


@cache
def case(name):
    design, tied, arguments = MODELS[name]
    frame = {
        "trial": lambda: simulate.trial_design(160, 1),
        "entry": lambda: simulate.late_entry_design(200, 2),
        "thin": lambda: simulate.late_entry_design(200, 3).query("entry > 0"),
        "rows": lambda: simulate.switch_design(160, 4),
        "registry": lambda: simulate.registry_design(400, random_state=5),
    }[design]().reset_index(drop=True)
    if tied:
        frame = frame.assign(**{name: np.ceil(8 * frame[name]) / 8 for name in ("entry", "time") if name in frame})
        frame = frame[frame["time"] > frame.get("entry", 0)].reset_index(drop=True)
    if design == "thin":  # the first to enter has the event alone
        first = frame["entry"].idxmin()
        frame.loc[first, ["time", "event"]] = frame["entry"].nsmallest(2).mean(), 1
    subject = frame.get("id", frame.index.to_series())
    site = np.array(["a", "b", "c"])[np.where(frame["arm"] == 1, 1 + subject % 2, 0)]
    frame = frame.assign(id=subject, site=site, count=1 + subject % 3, clinic=subject % 40)
    return Case(frame, {"incidence": "site + x", "latency": "site + z", "n_sim": 39, "tol": 1e-12} | arguments)
