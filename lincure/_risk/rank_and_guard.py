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
    marks = steps.marks
    only_shrink = marks.signs is None and marks.fraction[marks.cell > 1].all()
    if not only_shrink:
        return unaliased_by_pivots(steps, possible)
    # Then each column moves up to some cell, which the rows themselves show without any rounding in sums.
    exposed = np.flatnonzero(possible & (marks.cell > 0) & (marks.fraction > 0))
    moves = np.zeros((len(steps.cell), sample.n_varying), dtype=bool)
    for j, row in enumerate(_last_independent_rows(sample.Z[:, : sample.n_varying], exposed)):
        if row >= 0:
            moves[1 : marks.cell[row] + 1, j] = True
    return moves


def unaliased_by_pivots(steps: Steps, possible: Bools) -> Bools:
    """The same for any risk sets, from the pivots of their G."""
    rounding = max(1e-11, 1e-14 * len(steps.marks.cell))  # a risk set is a difference of sums over many marks
    factors = steps.factor(possible.astype(float), rounding, rounding).factors
    return steps.moved(factors)


def refuse_still_columns(sample: Sample, moves: Bools) -> None:
    found = moves.any(axis=0)
    if not found.all():
        raise aliased_at_risk("latency term", sample.z_basis.names[np.argmin(found)])


def guarded(moves: Bools, counted: Floats, timeline: Timeline, min_events: int) -> Bools:
    """Freeze the effects where fewer than `min_events` are `counted` (m + 1,), but never in a window.

    With `min_events` = 0 it is timereg's rule instead, that a singular risk set gives no jump at all.
    """
    moves = moves.copy()
    before_windows = np.arange(len(moves)) < timeline.first_window
    if min_events > 0:
        moves[before_windows & (counted < min_events), 1:] = False
    else:
        moves[before_windows & ~moves.all(axis=1)] = False
    return moves


def refuse_aliased_constants(sample: Sample, steps: Steps, possible: Bools) -> None:
    weight = possible.astype(float)
    information = steps.constant_information(steps.factor(weight).factors)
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
    stop = len(rows)
    size = 8
    while stop > 0 and (last_row < 0).any():
        start = max(0, stop - size)
        rest = Z[rows[start:stop]]
        rest -= rest @ echelon
        is_new = (np.abs(rest) > _NEW_DIRECTION) & (last_row < 0)
        found = np.flatnonzero(is_new.any(axis=1))
        if not len(found):
            stop = start
            size = min(2 * size, 65536)
            continue
        row = found[-1]
        column = np.argmax(is_new[found[-1]])
        pivot_row = np.where(is_new[row] | (np.arange(q) > column), rest[row], 0.0) / rest[row, column]
        echelon -= np.outer(echelon[:, column], pivot_row)
        echelon[column] = pivot_row
        stop = start + row
        last_row[column] = rows[stop]
    return last_row
