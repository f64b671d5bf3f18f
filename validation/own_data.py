"""The comparisons, on a user's data."""

import os
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter
from validation import bridge, jobs, report
from validation.cases import RATE, Case
from validation.recorded import Flexsurvcure, Smcure

_SCOPE = (
    "These are the comparisons on your own data. Every program was given the same design columns, centred and scaled, "
    "and a difference is divided by the reference where that exceeds 1."
)


def compare(
    df: Any,
    duration_col: Hashable = "time",
    event_col: Hashable = "event",
    *,
    out: str | os.PathLike[str] | None = "output/comparison",
    tail: str = "auto",
    require_live: bool = False,
    progress: bool = True,
    **fit_arguments: Any,
) -> report.Report:
    """Compare lincure with R and lifelines on `df`, and write `report.html` and `report.json`.

    With `entry_col`, only timereg and `survfit` are compared, both without cure; unless all enter at once, as they may
    with `min_time`. With `const()`, or the constant or the robust tail, R confirms the cure model's γ, but not its
    B(t). With a `background` it does the same, and the other comparisons are the rate of 0 and flexsurvcure.
    The last risk sets are left out where their condition number passes 10⁴, and the report counts those events.

    Args:
        df: The data, as for `AdditiveCureFitter.fit`.
        duration_col: The durations.
        event_col: The event indicator.
        out: The report's folder; `None` writes nothing.
        tail: The tail rule of the root that R confirms.
        require_live: Raise unless the peer is installed: smcure, or with `background` flexsurvcure. Otherwise its
            comparisons are listed as not run.
        progress: Print a line for each comparison.
        **fit_arguments: `incidence`, `latency`, `weights_col`, `entry_col` and the rest of `fit`'s arguments.
            Weights are compared as sampling weights, which is how timereg reads them.

    Returns:
        The report: `passed` is its verdict, and printing it lists what failed or was not run.
    """
    peer = Smcure if fit_arguments.get("background") is None else Flexsurvcure
    if require_live and peer.package not in bridge.versions():
        raise RuntimeError(f"require_live=True, and {peer.missing()}")
    fit_arguments.setdefault("weight_type", "sampling")
    model = AdditiveCureFitter(tail=tail, variance=None).fit(df, duration_col, event_col, **fit_arguments)
    result = report.run(jobs.comparisons_on(_as_case(model)), _SCOPE, progress=progress)
    result = replace(result, about=result.about | {"data": f"{model.n_subjects_} subjects, {model.n_events_} events"})
    if out is not None:
        result.write(out)
    return result


def _as_case(model: AdditiveCureFitter) -> Case:
    """The fitted sample with standardised columns: timereg takes an ill-scaled risk set for singular."""
    fit = model._fit
    sample = fit.require_subjects("A comparison").risk_sets.sample
    spells = sample.all_spells
    subject = spells.subject
    # If all enter at once, as they may with `min_time`, a clock that starts then suits the peers that take no entry.
    time = spells.stop - (sample.origin if sample.spells is None else 0.0)
    columns: dict[str, Any] = {"time": time, "event": (sample.event[subject] & spells.is_last).astype(int)}
    parts = []
    for part, working, basis in (
        ("incidence", sample.X[subject], sample.x_basis),
        ("latency", spells.Z, sample.z_basis),
    ):
        names = [f"{name} ({part})".replace("`", "'") for name in basis.names[1:]]
        columns |= dict(zip(names, (working @ np.linalg.inv(basis.rotation))[:, 1:].T, strict=True))
        parts.append(names)
    if sample.spells is not None:
        columns |= {"(entry)": spells.start, "(id)": subject}
    if fit.design.roles.weights_col:
        columns["(weight)"] = sample.weight[subject]
    if sample.cluster is not None:
        columns["(cluster)"] = sample.cluster[subject]
    if sample.background is not None:
        columns[RATE] = np.where(sample.event, sample.background, 0.0)[subject]
    constant = parts[1][sample.n_varying - 1 :]
    return Case(pd.DataFrame(columns), parts[0], parts[1], model.tail_, own=True, constant=constant)
