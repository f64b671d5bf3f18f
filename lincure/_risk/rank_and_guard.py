"""Which latency columns move in each cell. It is judged once, before any iteration, and without the weights."""

import numpy as np

from lincure._risk.least_squares import Steps
from lincure._risk.timeline import Timeline
from lincure._sample.failures import aliased_at_risk
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints

_NEW_DIRECTION = 1e-6  # in standard deviations of a column
_ALIASED = 1e-9  # the share of a constant column's sum of squares that the other columns leave unexplained


def unaliased(sample: Sample, steps: Steps, possible: Bools) -> Bools:
    """(m + 1, varying): the columns that earlier ones do not alias among the `possible` subjects at risk.

    `steps` has one step a cell, and lets every column move.
    """
    marks, rows = steps.marks, len(steps.cell)
    if marks.signs is None and marks.fraction[marks.cell > 1].all():
        # Risk sets only shrink, so each column moves up to some cell.
        exposed = np.flatnonzero(possible & (marks.cell > 0) & (marks.fraction > 0))
        last_row = _last_independent_rows(sample.Z[:, : sample.n_varying], exposed)
        moves = np.zeros((rows, sample.n_varying), dtype=bool)
        for j, row in enumerate(last_row):
            moves[1 : marks.cell[row] + 1 if row >= 0 else 0, j] = True
    else:
        rounding = max(1e-11, 1e-14 * len(marks.cell))  # a risk set is a difference of sums over many marks
        moves = steps.moved(steps.factor(possible.astype(float), rounding, rounding)[0])
    return moves


def refuse_still_columns(sample: Sample, moves: Bools) -> None:
    if not (found := moves.any(axis=0)).all():
        raise aliased_at_risk("latency term", sample.z_basis.names[np.argmin(found)])


def guarded(moves: Bools, sample: Sample, steps: Steps, timeline: Timeline, min_events: int) -> Bools:
    """Apply the guard, or with `min_events` = 0 timereg's rule that a singular risk set gives no jump at all.

    Neither touches a window.
    """
    moves, cells = moves.copy(), slice(timeline.first_window)
    if min_events > 0:
        events_to_come = steps.marks.at_risk(sample.count * sample.event, len(timeline))
        moves[np.flatnonzero(events_to_come[cells] < min_events), 1:] = False
    else:
        moves[np.flatnonzero(~moves[cells]) // moves.shape[1]] = False
    return moves


def refuse_aliased_constants(sample: Sample, steps: Steps, possible: Bools) -> None:
    weight = possible.astype(float)
    information = steps.constant_information(steps.factor(weight)[0])
    spells = sample.all_spells
    exposure = weight[spells.subject] @ (spells.stop - spells.start)
    for j, name in enumerate(sample.z_basis.names[sample.n_varying :]):
        if not information[j, j] > _ALIASED * exposure:
            raise aliased_at_risk("constant effect", name)
        information -= np.outer(information[j], information[j] / information[j, j])


def _last_independent_rows(Z: Floats, rows: Ints) -> Ints:
    """For each column, the last of `rows` from which on earlier columns do not alias it; -1 if there is none.

    Rows join from the end, and those that bring a new direction are kept in reduced echelon form. The pivot
    columns of that form are just the columns that no earlier ones alias.
    """
    q = Z.shape[1]
    last_row = np.full(q, -1)
    echelon = np.zeros((q, q))  # row j is the one with its pivot in column j, or zero
    stop, size = len(rows), 8
    while stop > 0 and (last_row < 0).any():
        start = max(0, stop - size)
        rest = Z[rows[start:stop]]
        rest -= rest @ echelon
        is_new = (np.abs(rest) > _NEW_DIRECTION) & (last_row < 0)
        found = np.flatnonzero(is_new.any(axis=1))
        if not len(found):
            stop, size = start, min(2 * size, 65536)
            continue
        row, column = found[-1], np.argmax(is_new[found[-1]])
        pivot_row = np.where(is_new[row] | (np.arange(q) > column), rest[row], 0.0) / rest[row, column]
        echelon -= np.outer(echelon[:, column], pivot_row)
        echelon[column] = pivot_row
        stop = start + row
        last_row[column] = rows[stop]
    return last_row
