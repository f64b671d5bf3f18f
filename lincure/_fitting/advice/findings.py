"""What the data show that explains a failure, in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import plain
from lincure._design.design import Prepared
from lincure._fitting.advice import terms
from lincure._formula.encoder import Encoder
from lincure._result.fit import Columns
from lincure._result.options import Options
from lincure._risk.follow_up import check_follow_up
from lincure._sample.failures import Fault
from lincure._sample.sample import Sample
from lincure._support import words
from lincure._support.threads import one_at_a_time
from lincure._support.types import Bools, Floats

_RUN_OFF = 7.0  # a logit beyond which a level is on its way to infinity
_PER_COLUMN = 5
_MOST_LEVELS = 3


@dataclass(frozen=True)
class Findings:
    """The error's sentences, and what the choice of remedies rests on."""

    sentences: list[str]
    cut_short: bool = False
    """The user's own choice of solver, or limit on its iterations, stopped it, and the data show no other cause."""
    separated: bool = False
    """The incidence sets apart some subjects who are all cured, or all susceptible."""
    too_few: bool = False
    """There are too few events, or too few on the plateau, for the number of columns."""
    plateau: bool = False
    """The pooled sample passes the checks of follow-up."""


def examine(message: str, fault: Fault, prepared: Prepared | None, options: Options) -> Findings:
    """`message` is what the estimator said. `prepared` is `None` if the data were refused before the fit."""
    if prepared is None or fault.kind in ("uncensored", "variance"):
        return Findings([message])
    own_solver = options.max_iter is not None or options.solver != "newton"
    if fault.kind == "stalled" and own_solver and not _has_run_off(prepared.sample, fault):
        return Findings([message], cut_short=True)
    if fault.part == "latency":
        return Findings([message, *_latency_levels(prepared, fault), *_too_few(prepared.sample, "latency")])
    if fault.gamma is None:
        return Findings([message])
    return _examine_incidence(message, fault, prepared.sample.X @ fault.gamma, prepared, options)


def _has_run_off(sample: Sample, fault: Fault) -> bool:
    if fault.part != "incidence" or fault.gamma is None:
        return False
    return bool(np.abs(sample.X @ fault.gamma).max() > _RUN_OFF)


def _examine_incidence(message: str, fault: Fault, logit: Floats, prepared: Prepared, options: Options) -> Findings:
    """`logit` is where each subject's had got to."""
    sample = prepared.sample
    plateau = _has_plateau(sample, options)
    intercept_alone = fault.columns == ("Intercept",)
    nobody_cured = bool((logit > _RUN_OFF).all() or (intercept_alone and logit.mean() > 0))
    if nobody_cured:
        message = "The cured fraction has no estimate above 0."

    apart = _incidence_levels(prepared, fault, logit)
    if not apart and not intercept_alone:
        apart = _set_apart(sample, fault, logit)
    too_few = _too_few(sample, "incidence")
    sentences = [message, *apart, *too_few]

    if sample.background is None and not plateau:
        sentences.append(_no_plateau(sample, separated=bool(apart)))
    elif sample.background is not None and nobody_cured:
        sentences.append("Relative survival does not clearly level off, so it may be that nobody is cured.")
    elif not apart and options.tail in ("constant", "free"):
        rule = words.argument("tail", options.tail)
        sentences.append("With " + rule + ", these data do not tell the cured from those yet to have the event.")
    return Findings(sentences, separated=bool(apart), too_few=bool(too_few), plateau=plateau)


def _has_plateau(sample: Sample, options: Options) -> bool:
    if sample.background is not None:  # deaths from other causes leave none to look for
        return False
    sample = sample.from_first_entry()
    return check_follow_up(sample, options.ties_in(sample)).sufficient


def _on_plateau(sample: Sample) -> Bools:
    """Those who are followed to the last event, or past it, without one of their own."""
    return ~sample.event & (sample.time >= sample.last_event)


def _size(sample: Sample, rows: Bools) -> int:
    return round(sample.count[rows].sum())


def _no_plateau(sample: Sample, separated: bool) -> str:
    size = _size(sample, _on_plateau(sample))
    if size == 0:
        return (
            f"The data show no plateau: the longest time, {sample.last_event:.5g}, is an event, so nobody is seen to "
            "be cured."
        )
    if separated:
        return "The data as a whole show no clear plateau."
    verb = "is" if size == 1 else "are"
    return (
        f"The data show no clear plateau: {size} of {sample.count.sum():.0f} subjects {verb} "
        f"followed past the last event (time {sample.last_event:.5g}), but it may be that nobody is cured."
    )


def _too_few(sample: Sample, part: str) -> list[str]:
    width = sample.X.shape[1] if part == "incidence" else sample.n_varying
    if width <= 1:
        return []
    if sample.n_events < _PER_COLUMN * width:
        return [f"There are too few events ({sample.n_events}) for {width} {part} columns."]
    size = _size(sample, _on_plateau(sample))
    if part == "incidence" and sample.background is None and 0 < size < _PER_COLUMN * width:
        return [
            f"Too few subjects ({size}) are followed past the last event to tell who is cured with {width} incidence "
            "columns."
        ]
    return []


@one_at_a_time
def _incidence_levels(prepared: Prepared, fault: Fault, logit: Floats) -> list[str]:
    """The levels with no events, and those of the blamed terms in which nobody, or everybody, looks cured."""
    sample = prepared.sample
    encoder = prepared.design.incidence
    if encoder is None:
        return []
    susceptible = logit > _RUN_OFF
    cured = logit < -_RUN_OFF
    # Main effects come first, so that a level is not named again as a cell of an interaction.
    blamed = sorted(terms.behind(encoder.formula, fault.columns), key=lambda term: len(term.factors))
    others = [term for term in terms.terms_of(encoder.formula) if term not in blamed]
    named = np.zeros(len(logit), dtype=bool)
    found = []
    for term in blamed + others:
        for level, rows in _levels(prepared, encoder, term):
            if named[rows].all():
                continue
            events = _size(sample, rows & sample.event)
            if events == 0:
                finding = f"has no events in {_size(sample, rows)} subjects"
            elif term in blamed and _holds_for_some_only(susceptible, rows):
                finding = f"has no cured members: {_why_none_is_cured(sample, rows)}"
            elif term in blamed and sample.background is not None and _holds_for_some_only(cured, rows):
                finding = f"has no more deaths ({events}) than other causes explain"
            else:
                continue
            found.append("The level " + level + f" {finding}.")
            named |= rows
    return _first(found)


def _holds_for_some_only(condition: Bools, rows: Bools) -> bool:
    """Whether it holds in all of `rows`, but not in the whole sample, where it would say nothing of them."""
    return bool(condition[rows].all() and not condition.all())


def _why_none_is_cured(sample: Sample, rows: Bools) -> str:
    size = _size(sample, rows)
    events = _size(sample, rows & sample.event)
    if sample.background is not None:
        return f"its {size} subjects go on dying faster than other causes explain"
    if events == size:
        return f"every one of its {size} subjects had the event"
    if _on_plateau(sample)[rows].any():
        return f"at the rate of its {events} events, all its {size} subjects may have one in the end"
    return f"none of its {size} subjects is followed past the last event ({sample.last_event:.5g})"


def _set_apart(sample: Sample, fault: Fault, logit: Floats) -> list[str]:
    """Where no level is to blame: the subjects whom the blamed columns tell from the rest."""
    cured = logit < -_RUN_OFF
    susceptible = logit > _RUN_OFF
    groups = []
    if cured.any() and not sample.event[cured].any():
        groups.append(f"{_size(sample, cured)} subjects with no events")
    elif cured.any() and sample.background is not None:
        groups.append(f"{_size(sample, cured)} subjects whose deaths other causes explain")
    if susceptible.any() and not susceptible.all():
        groups.append(f"{_size(sample, susceptible)} subjects of whom none looks cured")
    if not groups or not fault.columns:
        return []
    subject = "That column sets" if len(fault.columns) == 1 else "Those columns set"
    return [f"{subject} apart {', and '.join(groups)}."]


@one_at_a_time
def _latency_levels(prepared: Prepared, fault: Fault) -> list[str]:
    """The levels of the blamed terms that have no events, or else the one whose events end first."""
    sample = prepared.sample
    encoder = prepared.design.latency
    found = []
    for term in terms.behind(encoder.formula, fault.columns):
        levels = list(_levels(prepared, encoder, term))
        without_events = [(level, rows) for level, rows in levels if not sample.event[rows].any()]
        for level, rows in without_events:
            found.append("The level " + level + f" has no events in {_size(sample, rows)} subjects.")
        if levels and not without_events:
            end, level = min((sample.time[rows & sample.event].max(), level) for level, rows in levels)
            finding = f"runs out: its last event is at time {end:.5g}, and others go on to {sample.last_event:.5g}"
            found.append("The level " + level + f" {finding}.")
    return _first(found)


def _first(found: list[str]) -> list[str]:
    if len(found) <= _MOST_LEVELS:
        return found
    return [*found[:_MOST_LEVELS], f"The like holds for {len(found) - _MOST_LEVELS} more."]


def _levels(prepared: Prepared, encoder: Encoder, term: Any) -> Iterator[tuple[str, Bools]]:
    """Each combination of the discrete columns in a term, with its subjects."""
    columns = _discrete_columns(prepared, encoder, term)
    if not columns:
        return
    codes = pd.DataFrame(columns).groupby(list(columns), observed=True, sort=False).ngroup().to_numpy()
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        groups = [words.group(name, plain(cells.iloc[first])) for name, cells in columns.items()]
        yield words.join(" with ", groups), codes == code


def _discrete_columns(prepared: Prepared, encoder: Encoder, term: Any) -> dict[str, pd.Series]:
    """Those that hold labels, or two numbers, with one value for each subject."""
    frame = prepared.frame
    kinds = {covariate.name: covariate.kind for covariate in encoder.covariates.values()}
    by_subject = Columns({name: frame[name].array for name in kinds}, prepared.rows, prepared.owner)
    columns = {}
    for name in terms.variables(encoder.formula, term, frame.names):
        column = by_subject.of(name)
        if column is not None and (kinds[name] != "number" or column.nunique() == 2):
            columns[name] = column
    return columns
