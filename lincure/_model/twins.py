"""Half an event for each level in the robust tail's window (docs/model.md, "The robust tail").

A level with no events in the window would get a slope of 0 there. Its susceptible and its cured would then look alike,
and Firth's penalty would make it half cured, however high its plateau. Firth's remedy for a rate is half an event. So
each subject has a twin with its own last covariates, who is susceptible and has the event in the window.
"""

from dataclasses import dataclass

import numpy as np

from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats

_ENOUGH_EVENTS = 10  # a subject with this many late events like it needs no twin
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Twins:
    """All the twins together. They enter the window's G and N, and nothing else."""

    squares: Floats
    """(q, q): Σ ½ ℓ f ZZ', on the scale of the sample's weights."""
    exposure: float
    """e, the time that each spends in the window before its event."""

    @property
    def G(self) -> Floats:
        """What they add to the window's Σ c u e ZZ'."""
        return self.exposure * self.squares

    @property
    def N(self) -> Floats:
        """What they add to the window's Σ c Z. The first column of Z is 1."""
        return self.squares[0]


def find_twins(sample: Sample, window_start: float) -> Twins | None:
    """`None` if every subject has enough late events like it."""
    weight = sample.weight / sample.weight_of_one
    columns = _whitened(sample.Z[:, : sample.n_varying], weight)
    # The leverages of a factor's level add up to 1, so the level gets half an event in all.
    leverage = weight * (columns**2).sum(axis=1)

    if sample.background is None:
        like_it = _events_like_each(columns, weight, _events_in_window(sample, window_start))
        need = 1 - like_it / _ENOUGH_EVENTS
        need[need < _ROUNDING] = 0.0
    else:  # a pilot fit cannot tell whose deaths are excess
        need = np.ones(len(weight))
    if not need.any():
        return None

    twin_weight = 0.5 * leverage * need * sample.weight_of_one
    exposure = window_start - sample.origin
    if exposure == 0:
        exposure = (sample.last_time - sample.origin) / 4
    return Twins((sample.Z.T * twin_weight) @ sample.Z, exposure)


def _events_in_window(sample: Sample, window_start: float) -> Bools:
    """A window that starts at the origin also holds the events at that time."""
    if window_start == sample.origin:
        return sample.event
    return sample.event & (sample.time > window_start)


def _whitened(Z: Floats, weight: Floats) -> Floats:
    """Columns with the span of Z, in which Σ c ZZ' is the identity. What follows then ignores how Z was coded."""
    values, vectors = np.linalg.eigh((Z.T * weight) @ Z)
    spanned = values > 1e-13 * values.max()  # a column may vary only in rows before the last
    return Z @ (vectors[:, spanned] / np.sqrt(values[spanned]))


def _events_like_each(columns: Floats, weight: Floats, events: Bools) -> Floats:
    """m = 1 / Z'E⁻¹Z, where E = Σ c ZZ' over the `events`. For a level of a factor, it is that level's events."""
    values, vectors = np.linalg.eigh((columns[events].T * weight[events]) @ columns[events])
    spanned = values > _ROUNDING * values.max()
    squares = (columns @ vectors) ** 2
    in_span = squares[:, ~spanned].sum(axis=1) < _ROUNDING * squares.sum(axis=1)

    like_it = np.zeros(len(columns))
    like_it[in_span] = 1 / (squares[in_span][:, spanned] @ (1 / values[spanned]))
    return like_it
