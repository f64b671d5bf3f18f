"""What every kind of variance offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_PATIENCE = 5.0  # seconds


def stops(timeline: Timeline) -> Floats:
    """The fractions of a cell at which a variance is tabulated. Within a cell it is quadratic, so two will do."""
    return np.array([0.5, 1.0] if timeline.sloped else [1.0])


def at_stops(timeline: Timeline, path: Floats) -> Floats:
    """A path (m + 1, ...) that is linear within cells, read at each stop: (stops, m + 1, ...)."""
    if not timeline.sloped:
        return path[None]
    return np.stack((path - np.diff(path, axis=0, prepend=0.0) / 2, path))


def batches(total: int, numbers_each: int, widest: int = 64) -> Iterator[slice]:
    """Cut `total` right-hand sides into batches that are wide enough to vectorise and small enough to hold."""
    size = int(np.clip(20_000_000 // numbers_each, 1, widest))
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def with_progress(parts: Iterable[slice], what: str) -> Iterator[slice]:
    """Yield batches. Once they have taken some seconds, a bar shows how far they are and how long they will take."""
    from tqdm import tqdm  # a plain fit need not wait for this import

    parts = list(parts)
    with tqdm(total=parts[-1].stop if parts else 0, desc=f"lincure: {what}", delay=_PATIENCE, leave=False) as bar:
        for part in parts:
            yield part
            bar.update(part.stop - part.start)


def covariance_root(covariance: Floats) -> Floats:
    """Factors F, with FF' = `covariance` (..., k, k), that change little when it does, even where it is singular."""
    scale = np.sqrt(np.einsum("...aa->...a", covariance))[..., None]
    divisor = np.where(scale > 0, scale, 1.0)
    return scale * np.linalg.cholesky(covariance / divisor / divisor.swapaxes(-1, -2) + 1e-9 * np.eye(scale.shape[-2]))


def cells_around(timeline: Timeline, times: Floats) -> tuple[Ints, Callable[[Floats], Floats]]:
    """The cells on whose ends B(`times`) depends, and the map from values (those cells, q, R) to (times, q, R)."""
    cell, fraction = timeline.locate(times)
    inside = np.flatnonzero(fraction != 1)
    cells = np.union1d(cell, cell[inside] - 1)
    index = np.searchsorted(cells, cell)

    def read(values: Floats) -> Floats:
        out = values[index]
        out[inside] -= (1 - fraction[inside, None, None]) * (out[inside] - values[index[inside] - 1])
        return out

    return cells, read


def unit_matrix(sample: Sample) -> sparse.csr_array:
    """The matrix (n, units) that turns one standard draw for each independent unit into changes of weight."""
    scale = np.sqrt(sample.variance_weight) if sample.cluster is None else sample.weight
    return sparse.csr_array((scale, sample.unit, np.arange(len(scale) + 1)))


def unit_totals(sample: Sample, influence: Floats) -> Floats:
    """From derivatives (n, R) in the weights to the units' terms, whose cross product is the variance."""
    if sample.cluster is None:
        return influence * np.sqrt(sample.variance_weight)[:, None]
    return unit_matrix(sample).T @ influence


@dataclass(frozen=True)
class CovarianceTable:
    """Var B at every stop, (stops, m + 1, q, q), and Cov(B, γ) at the cells' ends, (m + 1, q, p)."""

    variance: Floats
    cross: Floats

    def at(self, timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
        cell, fraction = timeline.locate(times)
        variance = self.variance[-1].take(cell, axis=0)
        if timeline.sloped:
            f = fraction[:, None, None]
            middle = self.variance[0, cell]
            start = self.variance[-1, cell - 1]
            # The parabola through the cell's start, its middle and its end.
            variance = f * (2 * f - 1) * variance + 4 * f * (1 - f) * middle + (1 - f) * (1 - 2 * f) * start
        return variance, timeline.at(self.cross, times)


class Uncertainty(ABC):
    """The joint distribution of γ and B. Whatever costs more than γ's variance is computed on first use."""

    timeline: Timeline
    gamma_variance: Floats

    @property
    def sampling(self) -> "Uncertainty":
        """The part that comes from sampling the subjects."""
        return self

    @property
    def knows_pairs_of_times(self) -> bool:
        """Whether it has the covariance of B at two times. An older file without subjects does not."""
        return True

    def without(self, name: str) -> "Uncertainty":
        """Less the added part of this name, if it has one."""
        return self

    @property
    def numbers_each(self) -> int:
        """Roughly how many numbers the work on one right-hand side holds."""
        return len(self.timeline)

    @property
    def table_is_cheap(self) -> bool:
        """Whether the variance at every time costs little, or no more than a thousand draws."""
        return True

    def takes_passes(self, n_times: int) -> bool:
        """Whether `covariance` at that many times takes q passes over the subjects for each, and no table."""
        return False

    @property
    def draw_cost(self) -> float:
        """Roughly how many multiplications one draw takes."""
        return 0.0

    @cached_property
    def table(self) -> CovarianceTable:
        return self._tabulate()

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        """Var B(t), of shape (times, q, q), and Cov(B(t), γ), of shape (times, q, p)."""
        return self.table.at(self.timeline, times)

    @abstractmethod
    def _tabulate(self) -> CovarianceTable: ...

    @abstractmethod
    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        """The independent terms (units, R) in the errors of R numbers with gradients (p, R) and (m + 1, q, R)."""

    @property
    @abstractmethod
    def n_units(self) -> int:
        """How many of the `terms`, from the first, come from sampling the subjects."""

    @abstractmethod
    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        """The covariances with γ, (p, R), and with B, (m + 1, q, R), of numbers that have these first terms alone."""

    def _batches_of_terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Iterator[Floats]:
        parts = batches(path_gradient.shape[2], self.numbers_each)
        return (self.terms(gamma_gradient[:, part], path_gradient[:, :, part]) for part in parts)

    def linear_variance(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        """The variances (R,) of such numbers."""
        batches = self._batches_of_terms(gamma_gradient, path_gradient)
        return np.concatenate([np.einsum("ir,ir->r", terms, terms) for terms in batches])

    def linear_covariance(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        """Their covariance matrix (R, R)."""
        terms = np.hstack(list(self._batches_of_terms(gamma_gradient, path_gradient)))
        return terms.T @ terms

    def final_variance(self, rows: Floats) -> Floats:
        """The variance (k, k) of `rows` (k, q) times B at the end of the last cell."""
        gradient = np.zeros((len(self.timeline) + 1, *rows.T.shape))
        gradient[-1] = rows.T
        return self.linear_covariance(np.zeros((len(self.gamma_variance), len(rows))), gradient)

    def slope_variance(self, rows: Floats) -> Floats:
        """The variance (k, k) of `rows` (k, q) times the slope at which B goes on past an open end.

        Var B is quadratic there, and this is half its second derivative.
        """
        end = self.timeline.ends[-1]
        step = self.timeline.ends[-1] - self.timeline.origin
        near, middle, far = self.covariance(end + step * np.arange(3))[0]
        return rows @ (near - 2 * middle + far) @ rows.T / (2 * step**2)

    @abstractmethod
    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        """Batches (times, q, R) distributed as the error in B, at rising `times` within follow-up.

        Each batch comes once for each entry of `corrected`, from the same random numbers. Unless it is corrected for
        small risk sets, its variance is `table`'s.
        """


def needs_subjects(what: str) -> DataError:
    """The error for a result that a model saved without its subjects cannot give."""
    return DataError(
        f"{what} needs the subjects, and this model was saved without them. Save it with include_data=True."
    )
