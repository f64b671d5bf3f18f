"""The forest plot of subgroups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._predict.contrasts.scales import SCALES
from lincure._predict.request import Request
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.coefficient_charts import on_log_axis
from lincure._report.subgroups.table import subgroups
from lincure._report.time_axis import level, readable
from lincure._result.fit import Fit


def forest(
    fit: Fit,
    df: Any,
    column: Any,
    a: Any,
    b: Any,
    quantity: str,
    times: Any = None,
    *,
    by: Any,
    scale: str = "difference",
    labels: Any = None,
) -> Chart:
    table = subgroups(fit, df, column, a, b, Request.read(quantity, times, scale=scale), by)
    what = quantity.replace("_", " ")
    if times is not None:
        what += f" at {readable(fit.design.roles.duration_col, labels)} {np.ravel(times)[0]}"
    return of_table(fit, table, scale, f"{what}\n{readable(column, labels)}: {a} against {b}", labels)


def of_table(fit: Fit, table: pd.DataFrame, scale: str, what: str, labels: Any) -> Chart:
    """From the table of `subgroups`. `what` names the quantity and the arms."""
    is_ratio = SCALES[scale].is_ratio
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy().T
    height = np.arange(len(table), dtype=float)
    shown = np.isfinite(estimate)
    if is_ratio:
        shown &= estimate > 0
    layers = [
        Layer("bars", y=height[shown], lower=lower[shown], upper=upper[shown], colour=0),
        Layer("points", estimate[shown], height[shown], colour=0),
        Layer("no effect", np.array([1.0 if is_ratio else 0.0])),
    ]
    rows = [readable(_name(row.variable, row.level), labels) for row in table.itertuples()]
    xlabel = f"{SCALES[scale].words} {'of' if is_ratio else 'in'} {what}"
    panel = Panel(layers, xlabel=xlabel, rows=rows, beside=_numbers(fit, table))
    if is_ratio:
        return Chart([on_log_axis(panel)])
    drawn = np.concatenate(([0.0], estimate, lower, upper))
    drawn = drawn[np.isfinite(drawn)]  # a median's limit may be infinite
    margin = 0.06 * np.ptp(drawn) if np.ptp(drawn) else 1.0
    return Chart([replace(panel, xlim=(drawn.min() - margin, drawn.max() + margin))])


def _name(variable: str, value: Any) -> str:
    """A quarter of a number, such as "age 18 to 53", names its column already."""
    return value if isinstance(value, str) and value.startswith(f"{variable} ") else f"{variable} = {value}"


def _numbers(fit: Fit, table: pd.DataFrame) -> list[list[str]]:
    sizes = ["events / n"]
    intervals = [f"estimate ({level(fit)} interval)"]
    tests = ["p interaction"]
    decimals = _decimals(table)
    for row, opens in zip(table.itertuples(), ~table["variable"].duplicated(), strict=True):
        sizes.append(f"{row.events:,} / {row.n:,}")
        interval = f"{row.estimate:.{decimals}f} ({row.lower:.{decimals}f} to {row.upper:.{decimals}f})"
        intervals.append("no estimate" if np.isnan(row.estimate) else interval.replace("-", "−"))
        tests.append(_p_value(row.p_interaction) if opens else "")
    return [sizes, intervals, tests]


def _decimals(table: pd.DataFrame) -> int:
    """As many as give the narrowest interval's width two digits."""
    width = (table["upper"] - table["lower"]).to_numpy()
    width = width[np.isfinite(width) & (width > 0)]
    return int(np.clip(1 - np.floor(np.log10(width.min())), 0, 8)) if len(width) else 2


def _p_value(p: float) -> str:
    if np.isnan(p):
        return ""
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
