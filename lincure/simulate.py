"""Draw data from the additive cure model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lincure._options import require_count
from lincure._types import Floats
from lincure.errors import DataError

__all__ = [
    "PAPER_GAMMA",
    "TRIAL_GAMMA",
    "paper_cumulative_coefficients",
    "paper_design",
    "simulate",
    "trial_cumulative_coefficients",
    "trial_design",
]

PAPER_GAMMA = (0.54, 2.60)
"""The true γ of `paper_design`: intercept and x."""
TRIAL_GAMMA = (0.5, -0.7, 0.5)
"""The true γ of `trial_design`: intercept, arm and x."""
_TRIAL_BETA = (0.8, -0.3, 0.4)
_GRID = 2**14


def simulate(
    covariates: pd.DataFrame,
    *,
    gamma: ArrayLike | None,
    beta: ArrayLike | Callable[[Floats], Sequence[ArrayLike]],
    censoring: ArrayLike | Callable[[np.random.Generator, int], ArrayLike],
    incidence: Sequence[str] | None = None,
    latency: Sequence[str] | None = None,
    random_state: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw an outcome for each row of `covariates`, by inverting the cumulative hazard on a fine grid.

    Args:
        covariates: Numeric columns, one row for each subject.
        gamma: The log odds of being susceptible: the intercept, then one for each incidence column.
            `None` makes everyone susceptible.
        beta: The hazard's coefficients, intercept first: constants, or a function that takes an array of times and
            returns one array or constant for each coefficient.
        censoring: One finite time, one for each subject, or a function of (generator, n) that draws them.
        incidence: The incidence columns; by default all.
        latency: The latency columns; by default all.
        random_state: A seed or a generator.

    Returns:
        `time` and `event`, followed by the covariates.

    Raises:
        DataError: The sizes do not match, or the hazard is negative for more than 1 subject in 100.
    """
    if taken := {"time", "event"} & set(covariates.columns):
        raise DataError(f"The covariates already have a column {taken.pop()!r}. Rename it.")
    rng, n = np.random.default_rng(random_state), len(covariates)
    limit = np.asarray(censoring(rng, n) if callable(censoring) else censoring, dtype=float)
    if limit.shape not in ((), (n,)) or not (np.isfinite(limit) & (limit >= 0)).all() or not limit.any():
        raise DataError(f"censoring must give one time, or one for each of the {n} rows, finite and not negative.")
    susceptible = np.ones(n, dtype=bool)
    if gamma is not None:
        coefficients = np.atleast_1d(np.asarray(gamma, dtype=float))
        susceptible = rng.random(n) < expit(_design(covariates, incidence, len(coefficients), "gamma") @ coefficients)

    grid = limit.max() * np.linspace(0, 1, _GRID + 1) ** 3  # finest early, where a long follow-up has its events
    middles = (grid[1:] + grid[:-1]) / 2
    values: Any = beta(middles) if callable(beta) else np.atleast_1d(beta)
    rates = np.column_stack([np.broadcast_to(np.asarray(value, dtype=float), _GRID) for value in values])
    Z = _design(covariates, latency, rates.shape[1], "beta")
    negative = np.zeros(n, dtype=bool)
    for step in range(0, _GRID, _GRID // 64):
        negative |= ~(Z @ rates[step] >= 0) & (middles[step] < limit)
    if negative.sum() > max(1, 0.01 * n):
        raise DataError(f"beta gives {negative.mean():.0%} of subjects a negative hazard. Raise its intercept.")
    path = np.vstack((np.zeros(rates.shape[1]), np.cumsum(rates * np.diff(grid)[:, None], axis=0)))
    time = _invert(Z, grid, path, rng.exponential(size=n))

    event = susceptible & (time <= limit)
    result = covariates.copy()
    result.insert(0, "event", event.astype(int))
    result.insert(0, "time", np.where(event, time, limit))
    return result


def _design(covariates: pd.DataFrame, columns: Sequence[str] | None, size: int, argument: str) -> Floats:
    names = list(covariates.columns if columns is None else columns)
    if size != len(names) + 1:
        raise DataError(f"{argument} has {size} values, and needs {len(names) + 1}: the intercept, then {names}.")
    for name in names:
        if name not in covariates or covariates[name].dtype.kind not in "biuf" or covariates[name].isna().any():
            raise DataError(
                f"The covariates need a numeric column {name!r} without missing values. Code factors as 0/1."
            )
    return np.column_stack((np.ones(len(covariates)), covariates[names].to_numpy(dtype=float)))


def _invert(Z: Floats, grid: Floats, path: Floats, level: Floats) -> Floats:
    """The time at which each Z'B(t) reaches its level, by bisection; infinite if that is after the grid."""

    def hazard(step: Any) -> Floats:
        return np.einsum("ia,ia->i", Z, path.take(step, axis=0))

    low, width = np.zeros(len(Z), dtype=int), _GRID
    while (width := width // 2) > 0:
        low += width * (hazard(low + width) < level)
    before, after = hazard(low), hazard(low + 1)
    share = np.divide(level - before, after - before, out=np.full(len(Z), np.inf), where=after >= level)
    return grid[low] + share * (grid[low + 1] - grid[low])


def paper_design(n: int, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """The simulation in Stoltenberg (2020), where a quarter of the susceptible outlive follow-up.

    Fit it with `incidence="x", latency="z1 + z2"`. Here β₁(t) = t/(1/2 + 8t²): the paper prints a minus sign,
    which puts a pole at t = 1/4.
    """
    require_count("n", n, 1)
    rng = np.random.default_rng(random_state)
    covariates = pd.DataFrame({"x": rng.normal(size=n), "z1": rng.normal(0, 0.5, n), "z2": rng.normal(0, 0.5, n)})
    return simulate(
        covariates,
        gamma=PAPER_GAMMA,
        beta=lambda t: (0.5 + t / 2 - t**2 / 4, t / (0.5 + 8 * t**2), -t / (1 + 16 * t**2)),
        censoring=rng.uniform(0, 2, n),
        incidence=["x"],
        latency=["z1", "z2"],
        random_state=rng,
    )


def paper_cumulative_coefficients(times: ArrayLike) -> Floats:
    """The true B(t) of `paper_design`, of shape (times, 3): intercept, z1 and z2."""
    t = np.atleast_1d(np.asarray(times, dtype=float))
    effect = np.log1p(16 * t**2) / 16
    return np.column_stack((t / 2 + t**2 / 4 - t**3 / 12, effect, -effect / 2))


def trial_design(n: int, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """A two-arm trial with a long plateau. Fit it with `incidence="arm + x", latency="arm + z"`.

    The log odds of being susceptible are 0.5 - 0.7 arm + 0.5 x, their hazard is 0.8 - 0.3 arm + 0.4 z, and
    censoring is uniform up to 15.
    """
    require_count("n", n, 1)
    rng = np.random.default_rng(random_state)
    covariates = pd.DataFrame({"arm": rng.integers(2, size=n), "x": rng.normal(size=n), "z": rng.random(n)})
    return simulate(
        covariates,
        gamma=TRIAL_GAMMA,
        beta=_TRIAL_BETA,
        censoring=rng.uniform(0, 15, n),
        incidence=["arm", "x"],
        latency=["arm", "z"],
        random_state=rng,
    )


def trial_cumulative_coefficients(times: ArrayLike) -> Floats:
    """The true B(t) of `trial_design`, of shape (times, 3): intercept, arm and z."""
    return np.outer(np.asarray(times, dtype=float), _TRIAL_BETA)
