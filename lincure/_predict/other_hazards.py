"""A hazard of leaving by another cause, which the cured and the susceptible share.

    survival from all causes = exp(-the other cumulative hazard) × the model's survival

A life table's `Expected` is one. Its rates are taken as known, so it adds nothing to a variance.
"""

from typing import Protocol, Self

from lincure._support.types import Floats, Ints


class OtherHazard(Protocol):
    """That of n subjects. Times are on the fit's own clock, of shape (T,) or (n, T), and results are (n, T)."""

    @property
    def unit(self) -> float:
        """The unit of time, in years."""

    def subjects(self, rows: slice | Ints) -> Self: ...

    def hazard(self, times: Floats) -> Floats: ...

    def cumulative_hazard(self, times: Floats) -> Floats: ...

    def changes(self, until: float) -> Floats:
        """Times (n, K) between which each subject's hazard is constant."""
