"""With π ≡ 1, constant effects, late entry and start-stop rows are timereg's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from validation import bridge
from validation.cases import Case
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement, not_run

EXTENDED = Tolerance(1e-8, "The same equations, summed over cells in another order, so only rounding differs.")
_MAX_CONDITION = 1e4


def against_timereg_with_const_or_entry(case: Case) -> list[Check]:
    case, tie_note = case.untied()
    case, entry_note = _entries_on_exits(case)
    case, span_note = _well_conditioned_part(case)
    if not case.event.any():
        return [not_run("B(t) is timereg's cum", "No event has a risk set that is far from singular.")]
    theirs = bridge.call(
        "timereg",
        "fit_extended",
        time=case.time,
        status=case.event,
        z=case.matrix(_varying(case)),
        w=case.matrix(case.constant),
        entry=case.entry,
        id=pd.factorize(case.frame["(id)"])[0] if "(id)" in case.frame else None,
        weights=case.weight,
        clusters=case.cluster,
    )
    model = replace(case, incidence=[]).fit(cure=False, min_events=0)
    times = theirs["cum"][:, 0]
    cum = theirs["cum"][:, 1:]
    ours = model.cumulative_coefficients(times)
    variance = model.cumulative_standard_errors(times) ** 2
    note = " ".join(filter(None, (tie_note, entry_note, span_note)))
    figure = overlay(times, ours.to_numpy(), cum, list(ours.columns), "timereg")
    checks = [
        agreement("B(t) is timereg's cum", ours, cum, EXTENDED, relative=case.own, note=note, figure=figure),
        agreement(
            "sandwich variance is robvar.cum", variance, theirs["robvar.cum"][:, 1:], EXTENDED, relative=case.own
        ),
    ]
    if case.constant:
        theta = model.constant_effects_
        robust = np.diag(theirs["robvar.gamma"])
        checks += [
            agreement("θ is timereg's gamma", theta["coef"], theirs["gamma"].ravel(), EXTENDED, relative=case.own),
            agreement(
                "its sandwich variance is robvar.gamma", theta["se(coef)"] ** 2, robust, EXTENDED, relative=case.own
            ),
        ]
    return checks


def _varying(case: Case) -> list[str]:
    return [name for name in case.latency if name not in case.constant]


def _entries_on_exits(case: Case) -> tuple[Case, str]:
    """With const(), timereg moves each entry onto an exit time. Doing that first changes no risk set at an event."""
    if case.entry is None or not case.constant:
        return case, ""
    exits = np.unique(np.append(case.time, 0.0))
    entry = exits[np.searchsorted(exits, case.entry, side="right") - 1]
    note = "Entries were moved back onto exit times for both programs." * bool((entry != case.entry).any())
    return replace(case, frame=case.frame.assign(**{"(entry)": entry})), note


def _well_conditioned_part(case: Case) -> tuple[Case, str]:
    """The stretch of time with the most events in which no risk set is near singular, with its start as time 0.

    Where a risk set is singular, the two programs differ by design in what the constant effects learn from it.
    """
    entry = np.zeros(len(case.frame)) if case.entry is None else case.entry
    Z = np.column_stack((np.ones(len(entry)), case.matrix(_varying(case))))
    edges = np.unique(np.append(case.time, 0.0))
    first = np.searchsorted(edges, entry, side="right")
    last = np.searchsorted(edges, case.time)
    squares = case.weight[:, None, None] * Z[:, :, None] * Z[:, None, :]
    change = np.zeros((len(edges) + 1, *[Z.shape[1]] * 2))
    np.add.at(change, first, squares)
    np.subtract.at(change, last + 1, squares)
    values = np.linalg.eigvalsh(change.cumsum(axis=0)[:-1])  # of the risk set at each edge
    sound = values[:, 0] > np.maximum(values[:, -1], case.weight.min()) / _MAX_CONDITION
    stretch = np.cumsum(~sound)
    counted = case.event & sound[last]
    if not counted.any():
        return case.rows(counted), ""
    best = stretch == np.bincount(stretch[last[counted]]).argmax()
    start = edges[best][0]
    end = case.time[counted & best[last]].max()
    kept = (case.time > start) & (entry < end)
    frame = case.frame.assign(time=np.minimum(case.time, end) - start, event=1 * (case.event & (case.time <= end)))
    if case.entry is not None:
        frame["(entry)"] = np.maximum(entry - start, 0.0)
    part = replace(case, frame=frame[kept])
    left_out = case.event.sum() - part.event.sum()
    return part, f"Events left out, beyond risk sets that are singular or nearly so: {left_out}." * bool(left_out)
