"""Had a real study been stopped early, would its interval have held the cured fraction of its full follow-up?"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lincure import AdditiveCureFitter, ConvergenceError
from lincure._support.warn import collecting_warnings
from validation.figures import grid
from validation.public_data import DATA_SETS, DataSet
from validation.results import Check, Tolerance
from validation.studies.tally import finite, gate

QUANTILES = (0.6, 0.7, 0.8, 0.9, 0.95)
_CHOSEN = {
    "colon, recurrence": ("survival", "colon", "etype == 1"),
    "colon, death": ("survival", "colon", "etype == 2"),
    "myeloid": ("survival", "myeloid"),
    "nwtco": ("survival", "nwtco"),
    "retinopathy": ("survival", "retinopathy"),
    "rotterdam, recurrence": ("survival", "rotterdam", "rtime"),
    "jasa": ("survival", "jasa"),
    "bladder1": ("survival", "bladder1"),
    "bmt (KMsurv)": ("KMsurv", "bmt"),
    "bmt (timereg)": ("timereg", "bmt"),
    "melanoma": ("timereg", "melanoma"),
    "lymphoma": ("lifelines", "lymphoma"),
}
STUDIES = {
    label: next(data for data in DATA_SETS if {data.source, data.name, data.time, data.rows} >= set(marks))
    for label, marks in _CHOSEN.items()
}
HOLDS = Tolerance(22.0, "The interval must hold the later answer in at least 78% of the cuts; in percent missed.")
ERROR = Tolerance(0.105, "The mean absolute difference from the later answer.")
WIDTH = Tolerance(0.45, "The mean width, since an interval from 0 to 1 would always hold.")
_RULES = {"default": "#123a63", "zero tail": "#c9791c"}


def _cured(frame: pd.DataFrame, arguments: dict[str, Any], *tries: dict[str, str]) -> dict[str, Any]:
    """The cured fraction under the first options that give a fit."""
    for options in tries:
        with suppress(ConvergenceError), collecting_warnings():
            model = AdditiveCureFitter(**options).fit(frame, **arguments)  # type: ignore[arg-type]
            return {**model.cured_fraction().iloc[0].drop("se"), "tail": model.tail_}
    return {"estimate": np.nan, "lower": np.nan, "upper": np.nan, "tail": "no fit"}


def cuts(data: DataSet) -> pd.DataFrame:
    """A row for each rule and each cut. `later` is the zero tail's estimate on all of the follow-up."""
    frame = data.load()
    zero = ({"tail": "zero"}, {"tail": "zero", "penalty": "firth"})
    rows = {}
    for quantile, end in frame.loc[frame["(event)"], data.time].quantile(QUANTILES).items():
        arguments = data.arguments | {"max_time": end}
        rows["default", quantile] = _cured(frame, arguments, {})
        rows["zero tail", quantile] = _cured(frame, arguments, *zero)
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["rule", "cut"]))
    return table.assign(later=_cured(frame, data.arguments, *zero)["estimate"])


def study(labels: Sequence[str] = tuple(STUDIES)) -> list[Check]:
    found = pd.concat({label: cuts(STUDIES[label]) for label in labels}, names=["study"])
    scores = pd.DataFrame(
        {
            "% held": 100.0 * found["later"].between(found["lower"], found["upper"]),
            "mean error": (found["estimate"] - found["later"]).abs(),
            "mean width": found["upper"] - found["lower"],
        }
    ).fillna(1.0)  # a cut without a fit holds nothing, and errs by all that it can
    overall = scores.groupby("rule").mean()
    ours = overall.loc["default"]
    zero = overall.loc["zero tail"]
    table = scores.groupby(["study", "rule"], sort=False).mean().unstack("rule", sort=False)
    table.loc["all"] = overall.unstack()
    tails = found.xs("default", level="rule")["tail"].value_counts()
    note = (
        f"Each study is cut at the {', '.join(f'{quantile:.0%}' for quantile in QUANTILES)} quantiles of its event "
        "times. The later answer is the zero tail's cured fraction on all of its follow-up. Where the zero tail has no "
        f"root, it takes Firth's penalty. The default's tails: {', '.join(f'{n} {tail}' for tail, n in tails.items())}."
    )
    gates = [
        gate(name, error, tolerance, f"{ours[score]:{form}}; under the zero tail, {zero[score]:{form}}.", "real data")
        for name, score, form, error, tolerance in (
            ("the percent of intervals that hold the later answer", "% held", ".0f", 100 - ours["% held"], HOLDS),
            ("the estimate is near it", "mean error", ".3f", ours["mean error"], ERROR),
            ("the interval is no wider than it need be", "mean width", ".3f", ours["mean width"], WIDTH),
        )
    ]
    numbers = finite(found.drop(columns="tail"))
    shown = Check("every cut", source="real data", note=note, values=numbers, table=table.round(3))
    shown.figure = _figure(found)
    return [*gates, shown]


def _figure(found: pd.DataFrame) -> Figure:
    studies = found.groupby("study", sort=False)
    figure, axes = grid(studies.ngroups, columns=4)
    places = np.arange(len(QUANTILES))
    for ax, (label, rows) in zip(axes, studies, strict=True):
        ax.axhline(rows["later"].iloc[0], color="black", lw=1, ls="--", label="later answer")
        for shift, (rule, colour) in zip((-0.12, 0.12), _RULES.items(), strict=True):
            part = rows.xs(rule, level="rule")
            ax.vlines(places + shift, part["lower"], part["upper"], color=colour, lw=1.5)
            ax.plot(places + shift, part["estimate"], "o", color=colour, ms=4, label=rule)
        ax.set_xticks(places, [f"{quantile:.0%}" for quantile in QUANTILES])
        ax.set_ylim(-0.02, 1)
        ax.set_title(label, fontsize=9)
        ax.tick_params(labelsize=8)
    figure.supxlabel("share of the events seen when the study is stopped", fontsize=9)
    figure.supylabel("cured fraction, with its 95% interval", fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
