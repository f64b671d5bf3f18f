"""The fitter's settings, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from lincure._data.values import read_times
from lincure._model.tails import TAILS
from lincure._risk.ties import Ties
from lincure._sample.sample import Sample
from lincure._support import words
from lincure._support.arguments import require_choice, require_count, require_fraction
from lincure._support.types import Floats
from lincure.errors import DataError

Seed = int | np.random.Generator | np.random.RandomState | None


def draw_seed(random_state: Seed) -> int:
    """One integer that fixes all of a fit's resampling. `None` is 0, so an analysis repeats by default."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(7), "little")
    return 0 if random_state is None else int(random_state)


@dataclass(frozen=True)
class Options:
    """The arguments of `AdditiveCureFitter`, which documents them."""

    method: str | None
    knots: int | Sequence[float] | Floats | None
    cure: bool
    tail: str
    min_events: int | str
    variance: str | None
    solver: str
    alpha: float
    tol: float
    max_iter: int | None
    n_boot: int
    n_sim: int
    n_jobs: int | None
    random_state: Seed
    ties: str
    penalty: str | None

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("nonparametric", "piecewise", None))
        require_choice("tail", self.tail, ("auto", *TAILS))
        require_choice("ties", self.ties, ("efron", "breslow"))
        require_choice("penalty", self.penalty, (None, "firth"))
        require_choice("variance", self.variance, ("sandwich", "martingale", "bootstrap", None))
        require_choice("solver", self.solver, ("newton", "em"))
        require_fraction("alpha", self.alpha)
        require_fraction("tol", self.tol)
        require_count("n_boot", self.n_boot, 2)
        require_count("n_sim", self.n_sim, 19)
        if not isinstance(self.cure, bool | np.bool_):
            raise DataError("cure must be " + words.value(True) + " or " + words.value(False) + f"; got {self.cure!r}.")
        if self.penalty and not self.cure:
            raise DataError(
                words.argument("penalty", "firth")
                + " acts on the incidence part, and "
                + words.argument("cure", False)
                + " has none. Leave one of them out."
            )
        if self.min_events != "auto":
            require_count('min_events, unless "auto",', self.min_events, 0)
        if self.max_iter is not None:
            require_count("max_iter", self.max_iter, 1)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise DataError(f"n_jobs must be a number of workers, or -1 for all cores; got {self.n_jobs!r}.")
        if not isinstance(self.random_state, np.random.Generator | np.random.RandomState | None):
            require_count("random_state, unless a numpy generator,", self.random_state, 0)
        if self.knots is not None and self.method == "nonparametric":
            raise DataError(
                "knots apply to "
                + words.argument("method", "piecewise")
                + " only. Pass that method, or leave knots out."
            )
        if self.knots is not None and np.ndim(self.knots) == 0:
            require_count("knots, unless a list of times,", self.knots, 1)
        self.window_ends()

    def for_data(self, background: bool) -> "Options":
        """With the method settled. Telling a death from the disease from another needs a hazard, and so windows."""
        if background and self.method == "nonparametric":
            raise DataError(
                "background needs the hazard at each death, which "
                + words.argument("method", "nonparametric")
                + ' does not estimate. Leave method out, or pass "piecewise".'
            )
        if background and self.variance == "martingale":
            raise DataError(
                words.argument("variance", "martingale") + ' does not cover background. Use "sandwich" or "bootstrap".'
            )
        if self.method is not None:
            return self
        return replace(self, method="piecewise" if background else "nonparametric")

    def ties_in(self, sample: Sample) -> Ties:
        return Ties.among(sample) if self.ties == "efron" else Ties.none()

    @property
    def n_windows(self) -> int | None:
        """The number of windows, where the user gave one."""
        return int(self.knots) if isinstance(self.knots, Integral) else None

    def window_ends(self) -> Floats | None:
        """The windows' right ends, where the user gave them."""
        if np.ndim(self.knots) == 0:  # type: ignore[arg-type]
            return None
        refusal = DataError(f"knots must be the windows' right ends: finite, above 0 and rising. Got {self.knots!r}.")
        try:
            in_days = np.asarray(self.knots).dtype.kind in "mO"
            ends = read_times(self.knots, "knots") if in_days else np.array(self.knots, dtype=float)
        except (TypeError, ValueError):
            raise refusal from None
        if ends.ndim != 1 or not ends.size or not np.isfinite(ends).all() or (np.diff(ends, prepend=0) <= 0).any():
            raise refusal
        return ends
