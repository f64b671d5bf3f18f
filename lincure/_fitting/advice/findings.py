"""What the data show that explains a failure, in sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import plain
from lincure._design.design import Prepared
from lincure._fitting.advice import terms
from lincure._formula.encoder import Encoder
from lincure._result.fit import Columns
from lincure._sample.failures import Fault
from lincure._support.threads import one_at_a_time
from lincure._support.types import Bools

_RUN_OFF = 7.0  # a logit beyond which a level is on its way to infinity
_PER_COLUMN = 5
_MOST_LEVELS = 3


def on_plateau(prepared: Prepared) -> Bools:
    """Those who are followed to the last event, or past it, without one of their own."""
    sample = prepared.sample
    return ~sample.event & (sample.time >= sample.last_event)


def plateau_size(prepared: Prepared) -> int:
    return int(prepared.sample.count @ on_plateau(prepared))


def no_sign_of_cure(prepared: Prepared) -> str:
    sample, size = prepared.sample, plateau_size(prepared)
    if sample.background is not None:
        return "Relative survival does not clearly level off, so it may be that nobody is cured."
    if not size:
        return (
            f"The data show no plateau: the longest time, {sample.last_event:.5g}, is an event, so nobody is seen to "
            "be cured."
        )
    return (
        f"The data show no clear plateau: {size} of {sample.count.sum():.0f} subjects {'is' if size == 1 else 'are'} "
        f"followed past the last event (time {sample.last_event:.5g}), but it may be that nobody is cured."
    )


def too_few(prepared: Prepared, part: str) -> list[str]:
    sample, size = prepared.sample, plateau_size(prepared)
    width = sample.X.shape[1] if part == "incidence" else sample.n_varying
    if width > 1 and sample.n_events < _PER_COLUMN * width:
        return [f"There are too few events ({sample.n_events}) for {width} {part} columns."]
    if part == "incidence" and sample.background is None and width > 1 and 0 < size < _PER_COLUMN * width:
        return [
            f"Too few subjects ({size}) are followed past the last event to tell who is cured with {width} incidence "
            "columns."
        ]
    return []


@one_at_a_time
def incidence_levels(prepared: Prepared, fault: Fault) -> list[str]:
    """The levels with no events, and those of the blamed terms in which nobody looks cured."""
    sample, encoder = prepared.sample, prepared.design.incidence
    if encoder is None or fault.gamma is None:
        return []
    logit = sample.X @ fault.gamma
    certain, all_cured = logit > _RUN_OFF, (logit < -_RUN_OFF) & (sample.background is not None)
    blamed, found = terms.behind(encoder.formula, fault.columns), []
    told = np.zeros(len(certain), dtype=bool)
    for term in dict.fromkeys([*sorted(blamed, key=lambda t: len(t.factors)), *terms.terms_of(encoder.formula)]):
        for name, rows in _levels(prepared, encoder, term):
            size, events = sample.count[rows].sum(), sample.count[rows] @ sample.event[rows]
            if told[rows].all():
                continue
            if not events:
                found.append(f"The level {name} has no events in {size:.0f} subjects.")
            elif term in blamed and certain[rows].all() and not certain.all():
                found.append(f"The level {name} has no cured members: {_why_none_is_cured(prepared, rows)}.")
            elif term in blamed and all_cured[rows].all() and not all_cured.all():
                found.append(f"The level {name} has no more deaths ({events:.0f}) than other causes explain.")
            else:
                continue
            told |= rows
    return _first(found)


def _why_none_is_cured(prepared: Prepared, rows: Bools) -> str:
    sample = prepared.sample
    size, events = sample.count[rows].sum(), sample.count[rows] @ sample.event[rows]
    if sample.background is not None:
        return f"its {size:.0f} subjects go on dying faster than other causes explain"
    if events == size:
        return f"every one of its {size:.0f} subjects had the event"
    if on_plateau(prepared)[rows].any():
        return f"at the rate of its {events:.0f} events, all its {size:.0f} subjects may have one in the end"
    return f"none of its {size:.0f} subjects is followed past the last event ({sample.last_event:.5g})"


def set_apart(prepared: Prepared, fault: Fault) -> list[str]:
    """Where no level is to blame: the subjects whom the blamed columns tell from the rest."""
    sample = prepared.sample
    if fault.gamma is None or fault.columns in ((), ("Intercept",)):
        return []
    logit, groups = sample.X @ fault.gamma, []
    if (low := logit < -_RUN_OFF).any() and not sample.event[low].any():
        groups.append(f"{sample.count[low].sum():.0f} subjects with no events")
    elif low.any() and sample.background is not None:
        groups.append(f"{sample.count[low].sum():.0f} subjects whose deaths other causes explain")
    if (high := logit > _RUN_OFF).any() and not high.all():
        groups.append(f"{sample.count[high].sum():.0f} subjects of whom none looks cured")
    subject = "That column sets" if len(fault.columns) == 1 else "Those columns set"
    return [f"{subject} apart {', and '.join(groups)}."] if groups else []


@one_at_a_time
def latency_levels(prepared: Prepared, fault: Fault) -> list[str]:
    """The levels of the blamed terms that have no events, or else the one whose events end first."""
    sample, encoder = prepared.sample, prepared.design.latency
    found = []
    for term in terms.behind(encoder.formula, fault.columns):
        levels = list(_levels(prepared, encoder, term))
        empty = [(name, sample.count[rows].sum()) for name, rows in levels if not sample.event[rows].any()]
        found += [f"The level {name} has no events in {size:.0f} subjects." for name, size in empty]
        if levels and not empty:
            end, name = min((sample.time[rows & sample.event].max(), name) for name, rows in levels)
            found.append(
                f"The level {name} runs out: its last event is at time {end:.5g}, and others go on to "
                f"{sample.last_event:.5g}."
            )
    return _first(found)


def _first(found: list[str]) -> list[str]:
    more = len(found) - _MOST_LEVELS
    return found[:_MOST_LEVELS] + ([f"The like holds for {more} more."] if more > 0 else [])


def _levels(prepared: Prepared, encoder: Encoder, term: Any) -> Iterator[tuple[str, Bools]]:
    """Each combination of the discrete columns in a term, with its subjects."""
    frame, kinds = prepared.frame, {covariate.name: covariate.kind for covariate in encoder.covariates.values()}
    given = Columns({name: frame[name].array for name in kinds}, prepared.rows, prepared.owner)
    columns = {
        name: column
        for name in terms.variables(encoder.formula, term, frame.names)
        if (column := given.of(name)) is not None and (kinds[name] != "number" or column.nunique() == 2)
    }
    if not columns:
        return
    table = pd.DataFrame(columns)
    codes = table.groupby(list(columns), observed=True, sort=False).ngroup().to_numpy()
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        yield " with ".join(f"{name} = {plain(cells.iloc[first])!r}" for name, cells in columns.items()), codes == code
