"""The warning that follow-up starts with too few at risk, in all or in one level, and the `min_time` that mends it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lincure._data import values
from lincure._data.design import Prepared
from lincure._data.frame import plain
from lincure._inference.thin_jumps import ThinJumps
from lincure._risk.risk_sets import RiskSets
from lincure._support.types import Bools
from lincure._support.warn import warn
from lincure.errors import DataWarning

_THIN = 10  # subjects at risk at an event, below which one event moves the cumulative hazard by 0.1 or more
_MOST_LISTED = 4

Finding = tuple[float, str]
"""The time until which something is wrong, and a sentence about it."""


@dataclass(frozen=True)
class _Level:
    """One value of a latency covariate, and the rows of the frame that have it and are fitted."""

    label: str
    rows: Bools


def thin_start_notes(prepared: Prepared, risk_sets: RiskSets, thin: ThinJumps | None) -> list[str]:
    """What happens while few are at risk stays in every later estimate, so this warns as well."""
    sample = risk_sets.sample
    if sample.spells is None:
        return []
    levels = list(_levels(prepared))
    findings = [*_few_in_all(risk_sets), *_absent_levels(prepared, risk_sets, levels)]
    findings += _lone_events(prepared, risk_sets, levels, thin) if thin else []
    findings = findings or list(_absent_terms(risk_sets))
    if not findings:
        return []
    findings.sort(reverse=True)
    said = " ".join(sentence for _, sentence in findings[:_MOST_LISTED])
    advice = _rounded_up(findings[0][0], sample.time[-1] - sample.origin)
    note = (
        f"With late entry, the early risk sets are thin. {said} What is estimated there stays in every later curve"
        f"{', and in who is cured' * sample.cure}. For results conditional on reaching a later time, pass "
        f"min_time={advice:.12g} or more."
    )
    warn(note, DataWarning)
    return [note]


def _rounded_up(time: float, span: float) -> float:
    """To a ten-thousandth or so of follow-up, so that the printed time leaves out what happens at `time`."""
    step = 10.0 ** (np.floor(np.log10(span)) - 3)
    return float(np.ceil(time / step - 1e-9) * step)


def _levels(prepared: Prepared) -> Iterator[_Level]:
    """Those of the factors and two-valued columns whose effect may change with time, however they are coded."""
    encoder, histories = prepared.design.latency, prepared.histories
    fitted = histories.kept & np.isin(histories.subject, histories.subject[prepared.rows])
    n_varying = len(encoder.names) - encoder.n_constant
    terms = " + ".join(term for term, columns in encoder.groups.items() if columns and columns[0] < n_varying)
    for covariate in encoder.covariates.values():
        if re.search(rf"(?<!\w){re.escape(covariate.name)}(?!\w)", terms):
            column = prepared.frame[covariate.name]
            if covariate.kind != "number" or column.nunique() == 2:
                codes, labels = values.read_labels(column)
                for j in sorted(np.unique(codes[fitted]), key=lambda j: str(labels[j])):
                    yield _Level(f"{covariate.name} = {plain(labels[j])!r}", fitted & (codes == j))


def _few_in_all(risk_sets: RiskSets) -> Iterator[Finding]:
    """The event times before the largest risk set that have a thin one."""
    sample, spells = risk_sets.sample, risk_sets.sample.all_spells
    times, count = np.unique(sample.time[sample.event]), sample.count[spells.subject]
    joins = np.searchsorted(times, spells.start, side="right") * (spells.start > sample.origin)
    leaves = np.searchsorted(times, spells.stop, side="right")
    at_risk = np.cumsum(np.bincount(joins, count, len(times) + 1) - np.bincount(leaves, count, len(times) + 1))
    if len(thin := np.flatnonzero(at_risk[: np.argmax(at_risk)] < _THIN)):
        last = float(times[thin[-1]])
        yield last, f"In all, fewer than {_THIN} are at risk at {len(thin)} of the early event times, up to {last:.6g}."


def _absent_levels(prepared: Prepared, risk_sets: RiskSets, levels: list[_Level]) -> Iterator[Finding]:
    """The levels that miss the first events. One that subjects only change into has no earlier hazard to estimate."""
    histories, sample = prepared.histories, risk_sets.sample
    first_event = sample.time[np.argmax(sample.event)]
    for level in levels:
        appears = float(histories.start[level.rows].min())
        if appears >= first_event and appears > sample.origin and level.rows[histories.first].any():
            yield (
                appears,
                f"Nobody with {level.label} is at risk until time {appears:.6g}, so until then that level borrows "
                "another's hazard, and results can depend on which level is the reference.",
            )


def _absent_terms(risk_sets: RiskSets) -> Iterator[Finding]:
    """The same for a column that is no single level, such as an interaction: it waits while other effects move."""
    sample, moves = risk_sets.sample, risk_sets.steps.layout.moves
    if sample.n_varying > 1 and len(sample.all_spells.start) == len(sample.time):
        first = np.argmax(moves[1:], axis=0)
        for j in np.flatnonzero(first > first[1:].min()):
            until = float(risk_sets.timeline.ends[first[j] - 1])
            name = sample.z_basis.names[j]
            yield until, f"Those at risk say nothing of {name!r} up to time {until:.6g}, so it is held at 0 until then."


def _lone_events(prepared: Prepared, risk_sets: RiskSets, levels: list[_Level], thin: ThinJumps) -> list[Finding]:
    """The events of high leverage, each under the one of its subject's levels that has the fewest at risk."""
    histories, times = prepared.histories, risk_sets.sample.time[thin.subject]
    found: dict[str, list[float]] = {}
    for row, time in zip(prepared.rows[thin.subject], times, strict=True):
        at_risk = (histories.start < time) & (histories.stop >= time)
        sizes = {level.label: np.count_nonzero(level.rows & at_risk) for level in levels if level.rows[row]}
        rarest = min(sizes, key=sizes.__getitem__, default="")
        found.setdefault(f"with {rarest}" if sizes.get(rarest, _THIN) < _THIN else "like its subject", []).append(time)
    return [
        (
            float(max(when)),
            f"At {len(when)} event{'s' * (len(when) > 1)} up to time {max(when):.6g}, hardly anyone else {who} is at "
            "risk, so intervals that hold those jumps are made wide.",
        )
        for who, when in found.items()
    ]
