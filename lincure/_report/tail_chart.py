"""The chart of `compare_tails`."""

from typing import Any

import numpy as np

from lincure._cure import tails
from lincure._model.tails import FREE, TAILS
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.coefficient_charts import select_terms
from lincure._report.time_axis import level, readable
from lincure._result.fit import Fit


def tail_rules(fit: Fit, columns: Any = None, labels: Any = None) -> Chart:
    table, panels = tails.compare_tails(fit), []
    all_names, rules = tuple(table.index), [rule for rule in table.columns if rule not in ("lower", "upper")]
    for name in select_terms((tails.CURED, *all_names[:-1]) if columns is None else columns, all_names):
        j = len(all_names) - 1 if name == tails.CURED else all_names.index(name)
        drawn = np.array([tails.under(fit, TAILS[rule])[:, j] for rule in rules])
        layers = [layer for row in range(len(rules)) for layer in _row(fit, rules, row, drawn[row])]
        # The free tail's interval can be many times as long as the others, and must not set the scale.
        free = np.array(rules) == FREE.name
        shown = np.append(drawn[~free], drawn[free, 0] if np.isfinite(drawn[~free]).any() else drawn[free])
        shown = np.append(shown[np.isfinite(shown)], [] if name == all_names[0] else 0.0)
        margin = 0.12 * np.ptp(shown) or 1.0
        limits = (0.0, 1.0) if name == tails.CURED else (shown.min() - margin, shown.max() + margin)
        span = np.clip(table.iloc[j][["lower", "upper"]].to_numpy(dtype=float), *limits)
        layers.append(Layer("range", span, colour=0, label="span of the zero and the robust tail"))
        if name not in (tails.CURED, all_names[0]):
            layers.append(Layer("no effect", np.zeros(1)))
        xlabel = "share cured" if name == tails.CURED else "γ: log odds of being susceptible"
        panels.append(Panel(layers, readable(name, labels), xlabel, "tail rule", xlim=limits, rows=rules))
    return Chart(panels)


def _row(fit: Fit, rules: list[str], row: int, numbers: Any) -> list[Layer]:
    (estimate, lower, upper), height = numbers[:, None], np.array([float(row)])
    if np.isnan(estimate[0]):
        return [Layer("note", y=1 - (height + 0.5) / len(rules), label="no finite root")]
    is_used = rules[row] == fit.estimate.rules.tail.name
    role, label = ("points", "rule used") if is_used else ("open points", "other rules")
    return [
        Layer("bars", y=height, lower=lower, upper=upper, colour=0, label=f"{level(fit)} interval"),
        Layer(role, estimate, height, colour=0, label=label),
    ]
