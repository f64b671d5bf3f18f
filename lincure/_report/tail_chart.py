"""The chart of `compare_tails`."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._cure import tails
from lincure._model.tails import FREE, TAILS
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.coefficient_charts import select_terms
from lincure._report.time_axis import level, readable
from lincure._result.fit import Fit
from lincure._support.types import Bools, Floats


def tail_rules(fit: Fit, columns: Any = None, labels: Any = None) -> Chart:
    table = tails.compare_tails(fit)
    names = tuple(table.index)
    chosen = select_terms((tails.CURED, *names[:-1]) if columns is None else columns, names)
    # A covariate may itself be called "cured fraction", so that one is found by its place.
    places = [len(names) - 1 if name == tails.CURED else names.index(name) for name in chosen]
    return Chart([_panel(fit, table, j, labels) for j in places])


def _panel(fit: Fit, table: pd.DataFrame, j: int, labels: Any) -> Panel:
    """For row j of the table."""
    rules = [rule for rule in table.columns if rule not in ("lower", "upper")]
    drawn = np.array([tails.under(fit, TAILS[rule])[:, j] for rule in rules])
    is_fraction = j == len(table) - 1
    is_effect = 0 < j < len(table) - 1
    limits = (0.0, 1.0) if is_fraction else _limits(drawn, np.array(rules) == FREE.name, is_effect)
    span = np.clip(table.iloc[j][["lower", "upper"]].to_numpy(dtype=float), *limits)
    layers = [layer for row in range(len(rules)) for layer in _row(fit, rules, row, drawn[row])]
    layers.append(Layer("range", span, colour=0, label="span of the zero and the robust tail"))
    if is_effect:
        layers.append(Layer("no effect", np.zeros(1)))
    xlabel = "share cured" if is_fraction else "γ: log odds of being susceptible"
    return Panel(layers, readable(table.index[j], labels), xlabel, "tail rule", xlim=limits, rows=rules)


def _limits(drawn: Floats, free: Bools, with_zero: bool) -> tuple[float, float]:
    """The free tail's interval can be many times as long as the others, and must not set the scale."""
    shown = np.append(drawn[~free], drawn[free, 0]) if np.isfinite(drawn[~free]).any() else drawn[free]
    shown = shown[np.isfinite(shown)]
    if with_zero:
        shown = np.append(shown, 0.0)
    margin = 0.12 * np.ptp(shown) if np.ptp(shown) else 1.0
    return shown.min() - margin, shown.max() + margin


def _row(fit: Fit, rules: list[str], row: int, numbers: Floats) -> list[Layer]:
    estimate, lower, upper = numbers[:, None]
    height = np.array([float(row)])
    if np.isnan(estimate[0]):
        return [Layer("note", y=1 - (height + 0.5) / len(rules), label="no finite root")]
    bar = Layer("bars", y=height, lower=lower, upper=upper, colour=0, label=f"{level(fit)} interval")
    if rules[row] == fit.estimate.rules.tail.name:
        return [bar, Layer("points", estimate, height, colour=0, label="rule used")]
    return [bar, Layer("open points", estimate, height, colour=0, label="other rules")]
