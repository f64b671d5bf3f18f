"""What two causes make of a subject's time: each one's cumulative incidence, and the mean time free of both."""

from collections.abc import Iterator

import numpy as np

from lincure._inference.uncertainty import batches, with_progress
from lincure._predict.areas.weight import TimeWeight
from lincure._predict.curves import Curves
from lincure._predict.delta.gradient import Gradient
from lincure._predict.outcomes import Measure, Outcomes, edges_of_pieces
from lincure._predict.quantities.area import Area
from lincure._predict.quantities.base import Quantity, ratio
from lincure._result.fit import Fit
from lincure._support.types import Floats, Ints

_BLOCK_NUMBERS = 2**17


class _OfOutcomes(Quantity):
    """A sum over the pieces of each subject's time."""

    _measure: Measure

    def _blocks(self, curves: Curves, times: Floats) -> Iterator[tuple[Ints, Outcomes]]:
        """Runs of subjects who have survived the same time."""
        edges = edges_of_pieces(curves)
        survived = curves.susceptible.survived[:, 0]
        order = np.argsort(survived, kind="stable")
        changes = np.flatnonzero(np.diff(survived[order])) + 1
        most = max(1, _BLOCK_NUMBERS // (len(edges) + len(times)))
        cuts = np.union1d(np.arange(0, len(order), most), np.append(changes, len(order)))
        for run in with_progress(map(slice, cuts[:-1], cuts[1:]), "two causes, by subject"):
            yield order[run], Outcomes(curves.subjects(order[run]), times, edges, self._measure)

    def time_blocks(self, curves: Curves, late: bool = False) -> list[slice]:
        return list(batches(len(self.times), 8 * self.fit.path_size, widest=1000))

    def values(self, curves: Curves, times: Floats) -> Floats:
        values = np.empty((len(curves), len(times)))
        for rows, outcomes in self._blocks(curves, times):
            values[rows] = outcomes.values
        return values

    def total(self, curves: Curves, times: Floats, share: Floats) -> tuple[Floats, Gradient]:
        values = np.empty((len(curves), len(times)))
        gradient = Gradient(np.zeros((len(times), curves.X.shape[1])))
        for rows, outcomes in self._blocks(curves, times):
            values[rows] = outcomes.values
            gradient += outcomes.gradient(share[rows])
        return values, gradient

    def each(self, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        def gradient_of(row: slice) -> Gradient:
            return self.total(curves.subjects(row), times, np.ones((1, 1)))[1]

        return self.values(curves, times), self.errors.subject_by_subject(len(curves), gradient_of)


class Incidence(_OfOutcomes):
    """The chance of having left by one cause. Beside a life table it is a crude probability of death."""

    def __init__(self, fit: Fit, times: Floats, measure: Measure) -> None:
        super().__init__(fit, times)
        self._measure = measure

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in log(-log)."""
        value = value.clip(0, 1)
        minus_log = -np.log(value.clip(1e-300))
        power = np.exp(np.minimum(ratio(margin, value * minus_log), 700))
        return value**power, value ** (1 / power)

    @property
    def widest_gap(self) -> float:
        return 1.0


class AreaFreeOfBoth(_OfOutcomes, Area):
    """The restricted mean beside a competing event."""

    def __init__(self, fit: Fit, times: Floats, weight: TimeWeight, certain: float) -> None:
        super().__init__(fit, times, weight, certain)
        self._measure = weight
