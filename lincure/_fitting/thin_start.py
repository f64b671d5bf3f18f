"""The warning that follow-up starts with too few at risk, in all or in one level, and the `min_time` that mends it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lincure._data import values
from lincure._data.frame import plain
from lincure._design.design import Prepared
from lincure._inference.thin_jumps import ThinJumps, find_thin_jumps, find_unseen_jump
from lincure._risk.risk_sets import RiskSets
from lincure._sample.sample import subject_counts
from lincure._solver.solution import Solution
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataWarning

_THIN = 10  # subjects at risk at an event, below which one event moves the cumulative hazard by 0.1 or more
_ALONE = 2  # with so few at risk in a level, one event halves its survival or ends it
_MOST_LISTED = 4


class _Group:
    """Some of the frame's fitted `rows`, which stand for `count` subjects each: all, or those with one level."""

    def __init__(self, label: str, rows: Bools, prepared: Prepared, count: Floats) -> None:
        histories = prepared.histories
        self.label = label
        self.rows = rows
        self.is_entered = bool(rows[histories.first].any())
        self._passed = []
        for times in (histories.start[rows], histories.stop[rows]):
            order = np.argsort(times)
            self._passed.append((times[order], np.append(0.0, np.cumsum(count[rows][order]))))
        self.entries = self._passed[0][0]
        self.event_times = histories.stop[rows & histories.event]

    def at_risk(self, times: Floats) -> Floats:
        """An entry of 0 includes time 0."""
        (starts, entered), (stops, left) = self._passed
        since_zero = np.searchsorted(starts, 0.0, side="right")
        return entered[np.maximum(np.searchsorted(starts, times), since_zero)] - left[np.searchsorted(stops, times)]

    def early(self, event_times: Floats, least: float) -> Floats:
        """Those of the times before its largest risk set at which it has fewer than `least` at risk."""
        at_risk = self.at_risk(event_times)
        return event_times[np.flatnonzero(at_risk[: np.argmax(at_risk)] < least)]

    def filled(self, since: float) -> float:
        """The first time from `since` after which it has 10 at risk, or half of its most; or else `since`."""
        times = np.append(since, self.entries[self.entries > since])
        at_risk = self.at_risk(np.nextafter(times, np.inf))
        return float(times[np.argmax(at_risk >= min(_THIN, at_risk.max() / 2))])


class Finding(NamedTuple):
    """The time until which something is wrong, a sentence about it, and the level that it names."""

    until: float
    sentence: str
    level: _Group | None = None


def thin_start_notes(prepared: Prepared, solution: Solution) -> list[str]:
    """What happens while few are at risk stays in every later estimate, so this warns as well."""
    risk_sets = solution.final
    sample = risk_sets.sample
    if sample.spells is None:
        return []
    everyone, *levels = _groups(prepared)
    times = np.unique(sample.time[sample.event])
    findings = [*_few_in_all(everyone, times), *_absent_levels(levels, times), *_lone_events(levels, times)]
    if not findings:
        findings = list(_absent_terms(risk_sets))
    findings = sorted(findings, key=lambda finding: (finding.until, finding.sentence), reverse=True)[:_MOST_LISTED]
    thin = find_thin_jumps(risk_sets, solution.root.u)
    if thin is not None:
        findings.append(_thin_jumps(risk_sets, thin))
    if not findings:
        return []

    until = max(finding.until for finding in findings)
    named = [finding.level for finding in findings if finding.level is not None]
    filled = max(group.filled(until) for group in (everyone, *named))
    advice = _rounded_up(filled, max(times[-1], filled) - sample.origin)
    affected = "every later curve, and in who is cured" if sample.cure else "every later curve"
    note = (
        "With late entry, the early risk sets are thin. "
        + words.join(" ", [finding.sentence for finding in findings])
        + f" What is estimated there stays in {affected}. For results conditional on reaching a later time, pass "
        + words.keyword("min_time")
        + f"{advice:.12g} or more."
    )
    warn(note, DataWarning)
    return [note]


def unseen_jump_notes(solution: Solution) -> list[str]:
    """Nothing went wrong here, so this does not warn."""
    unseen = find_unseen_jump(solution.final, solution.root.u)
    if unseen is None:
        return []
    return [
        f"The risk set fills slowly, so the hazard before the first event, at {unseen.end[0]:.6g}, is poorly known. "
        "Intervals allow for that. With a later min_time they can be narrower."
    ]


def _rounded_up(time: float, span: float) -> float:
    """To a thousandth or so of the `span` of the events, so that the printed time leaves out what happens at `time`."""
    step = 10.0 ** (np.floor(np.log10(span)) - 3)
    return float(np.ceil(time / step - 1e-9) * step)


def _groups(prepared: Prepared) -> Iterator[_Group]:
    """Everyone; and then the levels of the factors and two-valued columns whose effect may change with time."""
    encoder = prepared.design.latency
    roles = prepared.design.roles
    histories = prepared.histories
    fitted = histories.kept & np.isin(histories.subject, histories.subject[prepared.rows])
    count = subject_counts(roles.weights(prepared.frame), roles.sampling)
    yield _Group("", fitted, prepared, count)
    n_varying = len(encoder.names) - encoder.n_constant
    terms = " + ".join(term for term, columns in encoder.groups.items() if columns and columns[0] < n_varying)
    for covariate in encoder.covariates.values():
        column = prepared.frame[covariate.name]
        is_varying = re.search(rf"(?<!\w){re.escape(covariate.name)}(?!\w)", terms)
        if is_varying and (covariate.kind != "number" or column.nunique() == 2):
            codes, labels = values.read_labels(column)
            for j in np.unique(codes[fitted]):
                yield _Group(words.group(covariate.name, plain(labels[j])), fitted & (codes == j), prepared, count)


def _few_in_all(everyone: _Group, event_times: Floats) -> Iterator[Finding]:
    thin = everyone.early(event_times, _THIN)
    if len(thin):
        when = f"at {len(thin)} of the early event times, up to {thin[-1]:.6g}"
        yield Finding(thin[-1], f"In all, fewer than {_THIN} are at risk {when}.")


def _absent_levels(levels: list[_Group], event_times: Floats) -> Iterator[Finding]:
    """The levels that miss early events. One that subjects only change into has no earlier hazard to estimate."""
    for level in levels:
        missed = level.early(event_times, 1)
        if level.is_entered and len(missed):
            appears = float(level.entries[np.searchsorted(level.entries, missed[-1])])
            sentence = (
                "Nobody with "
                + level.label
                + f" is at risk at {len(missed)} of the event times up to {appears:.6g}. There that level borrows "
                "another's hazard, so results can depend on which level is the reference."
            )
            yield Finding(appears, sentence, level)


def _absent_terms(risk_sets: RiskSets) -> Iterator[Finding]:
    """The same for a column that is no single level, such as an interaction: it waits while other effects move."""
    sample = risk_sets.sample
    if sample.n_varying == 1 or len(sample.all_spells.start) > len(sample.time):
        return
    first = np.argmax(risk_sets.steps.layout.moves[1:], axis=0)
    for j in np.flatnonzero(first > first[1:].min()):
        until = float(risk_sets.timeline.ends[first[j] - 1])
        name = sample.z_basis.names[j]
        yield Finding(
            until, f"Those at risk say nothing of {name!r} up to time {until:.6g}, so it is held at 0 until then."
        )


def _lone_events(levels: list[_Group], event_times: Floats) -> Iterator[Finding]:
    """The early events in a level that has one or two at risk."""
    for level in levels:
        lone = np.intersect1d(level.early(event_times, _ALONE + 1), level.event_times)
        if len(lone) and level.at_risk(event_times).max() > 2 * _ALONE:
            when = f"at {len(lone)} of that level's event times, up to {lone[-1]:.6g}"
            yield Finding(lone[-1], "Hardly anyone with " + level.label + f" is at risk {when}.", level)


def _thin_jumps(risk_sets: RiskSets, thin: ThinJumps) -> Finding:
    last = risk_sets.sample.time[thin.subject].max()
    jumps = "One jump" if len(thin.subject) == 1 else f"Each of {len(thin.subject)} jumps"
    sentence = f"{jumps} up to time {last:.6g} rests on too few to be judged, so intervals that hold it are made wide."
    return Finding(last, sentence)
