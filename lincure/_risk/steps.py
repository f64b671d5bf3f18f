"""The least-squares problems of a sample's cells: one for each cell, or under Efron's rule several."""

from dataclasses import replace

import numpy as np

from lincure._risk.kernels import Layout
from lincure._risk.least_squares import Steps
from lincure._risk.marks import Marks
from lincure._risk.ties import FEW, Ties, efron_steps
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints


def _offsets(cell: Ints, n_cells: int) -> Ints:
    return np.concatenate(([0], np.cumsum(np.bincount(cell, minlength=n_cells + 1)))).astype(np.uint64)


def one_step_a_cell(sample: Sample, timeline: Timeline, marks: Marks, possible: Bools) -> Steps:
    """Breslow's rule, with every column moving."""
    rows = len(timeline) + 1
    span = np.ones(rows)
    departed = np.zeros(rows)
    absent = np.zeros(len(marks.cell))
    if timeline.n_windows:
        departed[timeline.first_window :] = 1.0
        exposed = marks.of(possible)
        last = marks.cell[exposed].max()
        longest = marks.fraction[exposed & (marks.cell == last)].max()
        if last >= timeline.first_window and longest > 0:  # a last knot far past the data would otherwise cost digits
            span[last] = longest
        absent = (span[marks.cell] - marks.fraction) * departed[marks.cell]
    layout = Layout(
        np.ascontiguousarray(marks.Z),
        marks.event.astype(float),
        absent,
        _offsets(marks.cell, len(timeline)),
        np.arange(rows + 1, dtype=np.uint64),
        span,
        departed,
        np.zeros(rows, dtype=bool),
        np.ones((rows, sample.n_varying), dtype=bool),
    )
    q = sample.Z.shape[1]
    no_twins = np.zeros((q + 1, q))
    return Steps(marks, layout, np.arange(rows), np.ones(rows), timeline.widths, no_twins)


def with_efron_steps(sample: Sample, timeline: Timeline, ties: Ties, midpoints: bool, steps: Steps) -> Steps:
    """Cut each jump of tied events, and the drift before it, into steps."""
    marks = steps.marks
    layout = steps.layout
    counts = np.concatenate(([1.0], ties.count_at(timeline.ends)))
    stepped = (timeline.widths == 0) & ((counts > 1) | midpoints)
    stepped[0] = False

    # A drift is cut as the jump at its end is. `source` is that jump, for each cell that is cut.
    reach = _eigenvalue_bound(sample, steps, stepped & (counts > FEW))
    joins_next = np.append(stepped[1:], False) & (timeline.widths > 0)
    source = np.flatnonzero(stepped | joins_next)
    source += joins_next[source]
    if not len(source):
        return steps
    position, step_departed, step_share = efron_steps(counts[source], reach[source], midpoints)

    number = np.ones(len(counts), dtype=int)
    number[stepped | joins_next] = np.bincount(position)
    cell = np.arange(len(counts)).repeat(number)
    is_cut = (stepped | joins_next)[cell]
    departed = layout.departed[cell]
    share = np.ones(len(cell))
    departed[is_cut] = step_departed
    share[is_cut] = step_share
    layout = layout._replace(
        absent=layout.absent + (marks.event & stepped[marks.cell]),
        first_step=_offsets(cell, len(timeline)),
        span=layout.span[cell],
        departed=departed,
        joins_next=joins_next,
    )
    return replace(steps, layout=layout, cell=cell, share=share)


def _eigenvalue_bound(sample: Sample, steps: Steps, wanted: Bools) -> Floats:
    """In the `wanted` cells, a bound on the eigenvalues of G⁻¹E that holds for any u.

    It is the trace, with G taken over the subjects who are known to be susceptible.
    """
    bound = np.ones(len(wanted))
    if wanted.any():
        marks = steps.marks
        known = sample.weight * sample.event if sample.cure else sample.weight
        factors = steps.factor(known, floor=1e-9).factors
        rows = np.flatnonzero(marks.event & wanted[marks.cell])
        cell = marks.cell[rows]
        Z = marks.Z.take(rows, axis=0)
        solved = steps.solve_varying(factors.take(cell, axis=0), Z[:, :, None].copy())[:, :, 0]
        trace = np.bincount(cell, marks.spread(known)[rows] * np.einsum("ia,ia->i", Z, solved), len(wanted))
        regular = wanted & (steps.moved(factors) == steps.layout.moves).all(axis=1)
        bound[regular] = np.minimum(trace[regular], 1.0)
    return bound
