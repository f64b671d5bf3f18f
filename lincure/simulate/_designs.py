"""Designs whose true values are known."""

from collections.abc import Callable
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lincure._life.table import LifeTable
from lincure._support.arguments import require_count
from lincure._support.types import Floats
from lincure.errors import DataError
from lincure.simulate._outcomes import simulate, with_intercept

PAPER_GAMMA = (0.54, 2.60)
"""The true γ of `paper_design`: intercept and x."""
TRIAL_GAMMA = (0.5, -0.7, 0.5)
"""The true γ of `trial_design` and of its variants: intercept, arm and x."""
_TRIAL_BETA = (0.8, -0.3, 0.4)
SWITCH_EFFECT = 0.5
"""What the second treatment of `switch_design` adds to the hazard."""
COMPETING_BETA = (0.1, 0.15)
"""The competing event's hazard in `competing_design`: intercept and arm."""


class _Shape(NamedTuple):
    """A change of clock, which gives the trial's constant hazard another shape."""

    from_trial: Callable[[Any], Any]
    to_trial: Callable[[Any], Any]


_SHAPES = {
    "constant": _Shape(lambda t: t, lambda t: t),
    "rising": _Shape(lambda t: t ** (1 / 1.5), lambda t: t**1.5),
    "falling": _Shape(lambda t: t ** (1 / 0.75), lambda t: t**0.75),
    "humped": _Shape(lambda t: np.sqrt(np.expm1(t / 1.5)), lambda t: 1.5 * np.log1p(t**2)),
}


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
    covariates = _trial_covariates(n, rng)
    censoring = rng.uniform(0, 15, n)
    return _trial_outcomes(covariates, censoring, rng)


def trial_cumulative_coefficients(times: ArrayLike) -> Floats:
    """The true B(t) of `trial_design`, of shape (times, 3): intercept, arm and z."""
    return np.outer(np.asarray(times, dtype=float), _TRIAL_BETA)


def visits_design(n: int, spacing: float, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """`trial_design` seen only at visits: event and censoring times are rounded up to a multiple of `spacing`.

    An event found at a subject's last visit counts. The truth is `TRIAL_GAMMA`, and at the visits
    `trial_cumulative_coefficients`.
    """
    require_count("n", n, 1)
    _require_positive("spacing", spacing)
    rng = np.random.default_rng(random_state)
    covariates = _trial_covariates(n, rng)
    last_visit = _next_visit(rng.uniform(0, 15, n), spacing)
    frame = _trial_outcomes(covariates, last_visit, rng)
    return frame.assign(time=np.minimum(_next_visit(frame["time"], spacing), last_visit))


def _next_visit(times: Any, spacing: float) -> Any:
    visit = np.ceil(times / spacing)
    ratio = Fraction(float(spacing)).limit_denominator(10**6)
    if float(ratio) == spacing:  # so that the third visit of 0.1 is at 0.3 exactly
        return visit * ratio.numerator / ratio.denominator
    return visit * spacing


def follow_up_design(
    n: int, shape: str, reach: float, random_state: int | np.random.Generator | None = None, *, cure: bool = True
) -> pd.DataFrame:
    """`trial_design` with another shape of hazard, and follow-up that may end before the plateau.

    The truth is `TRIAL_GAMMA` and `follow_up_cumulative_coefficients`.

    Args:
        n: The number of subjects.
        shape: The trial's event time t becomes f(t): t for "constant", t^(1/1.5) for "rising", t^(1/0.75) for
            "falling", or √(exp(t/1.5) − 1) for "humped".
        reach: The average susceptible subject's cumulative hazard when follow-up ends: 2 is short, and 5 is long.
            Censoring is uniform on (C/3, C), with C = f(reach/0.85).
        random_state: A seed or a generator.
        cure: With `False`, everybody is susceptible.
    """
    require_count("n", n, 1)
    _require_positive("reach", reach)
    clock = _shape(shape)
    rng = np.random.default_rng(random_state)
    end = clock.from_trial(reach / 0.85)  # 0.85 is the trial's mean hazard
    covariates = _trial_covariates(n, rng)
    censoring = rng.uniform(end / 3, end, n)
    frame = _trial_outcomes(covariates, clock.to_trial(censoring), rng, cure=cure)
    return frame.assign(time=clock.from_trial(frame["time"]))


def follow_up_cumulative_coefficients(times: ArrayLike, shape: str) -> Floats:
    """The true B(t) of `follow_up_design`, of shape (times, 3): intercept, arm and z."""
    return trial_cumulative_coefficients(_shape(shape).to_trial(np.asarray(times, dtype=float)))


def registry_design(
    n: int, shape: str = "constant", end: float = 10.0, random_state: int | np.random.Generator | None = None
) -> pd.DataFrame:
    """The subjects of `follow_up_design`, who also die of other causes. The event is death from any cause.

    They are aged uniformly 50 to 85 at time 0 (`age`), and their background rate is 0.015 × 2^((a − 60)/8) a year at
    the attained age a. `rate` is that rate at exit. Fit it with `incidence="arm + x", latency="arm + z"`, and with
    `background="rate"` or `registry_life_table()`. The truth is `TRIAL_GAMMA` and `follow_up_cumulative_coefficients`.

    Args:
        n: The number of subjects.
        shape: The shape of the excess hazard, as in `follow_up_design`.
        end: The end of follow-up, C, in years. Censoring is uniform on (C/2, C).
        random_state: A seed or a generator.
    """
    require_count("n", n, 1)
    _require_positive("end", end)
    clock = _shape(shape)
    rng = np.random.default_rng(random_state)
    covariates = _trial_covariates(n, rng).assign(age=rng.uniform(50, 85, n))
    censoring = rng.uniform(end / 2, end, n)
    frame = _trial_outcomes(covariates, clock.to_trial(censoring), rng)
    time = clock.from_trial(frame["time"])

    # Gompertz's cumulative hazard, inverted at an exponential draw.
    growth = np.log(2) / 8
    other_death = np.log1p(growth * rng.exponential(size=n) / _registry_rate(frame["age"])) / growth
    died = (frame["event"] == 1) | (other_death < time)
    time = np.minimum(time, other_death)
    return frame.assign(time=time, event=died.astype(int), rate=_registry_rate(frame["age"] + time))


def registry_life_table() -> LifeTable:
    """The background of `registry_design`, in steps of a quarter of a year. Match it with `time_unit="years"`."""
    ages = np.arange(50, 115, 0.25)
    rates = pd.DataFrame({"age": ages, "rate": _registry_rate(ages + 0.125)})  # at the middle of each step
    return LifeTable(rates, rate_col="rate", year_col=None, by=[])


def _registry_rate(age: Any) -> Any:
    return 0.015 * 2 ** ((age - 60) / 8)


def late_entry_design(n: int, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """`trial_design` with a column `entry`: 30% would enter at 0, and the rest uniformly on (0, 2).

    Those with an event before entry are never seen, and `n` counts the subjects who are. Censoring is uniform up to 15
    after entry. The truth, which is that of the population before truncation, is `TRIAL_GAMMA` and
    `trial_cumulative_coefficients`.
    """
    require_count("n", n, 1)
    rng = np.random.default_rng(random_state)
    seen: list[pd.DataFrame] = []
    while sum(map(len, seen)) < n:
        entry = np.where(rng.random(n) < 0.3, 0, rng.uniform(0, 2, n))
        covariates = _trial_covariates(n, rng)
        censoring = rng.uniform(0, 15, n)
        frame = _trial_outcomes(covariates, censoring, rng, entry=entry, censoring_from_entry=True)
        if len(frame):
            seen.append(frame)
    return pd.concat(seen, ignore_index=True).head(n).copy()


def switch_design(n: int, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """`trial_design` where a second treatment, `on`, starts at an exponential time with mean 1.5.

    The `n` subjects have one or two start-stop rows each: `id`, `entry`, `time`, `event`, `arm`, `x`, `z` and `on`.
    The incidence is `arm + x` and the latency `arm + z + on`. The truth is `TRIAL_GAMMA`, `SWITCH_EFFECT` and
    `switch_cumulative_coefficients`.
    """
    require_count("n", n, 1)
    rng = np.random.default_rng(random_state)
    subjects = _trial_covariates(n, rng).assign(id=np.arange(n))
    before = subjects.assign(start=0.0, on=0)
    after = subjects.assign(start=rng.exponential(1.5, n), on=1)
    return simulate(
        pd.concat([before, after]),
        gamma=TRIAL_GAMMA,
        beta=(*_TRIAL_BETA, SWITCH_EFFECT),
        censoring=rng.uniform(0, 15, n),
        incidence=["arm", "x"],
        latency=["arm", "z", "on"],
        id_col="id",
        start_col="start",
        random_state=rng,
    )


def switch_cumulative_coefficients(times: ArrayLike) -> Floats:
    """The true B(t) of `switch_design`, of shape (times, 4): intercept, arm, z and on."""
    return np.outer(np.asarray(times, dtype=float), (*_TRIAL_BETA, SWITCH_EFFECT))


def competing_design(n: int, random_state: int | np.random.Generator | None = None) -> pd.DataFrame:
    """`trial_design` with a competing event, whose hazard is 0.1 + 0.15 arm for the cured and the susceptible alike.

    `event` is 0 for censoring, 1 for the event and 2 for the competing one. Fit it with `event_value=1,
    competing_value=2, incidence="arm + x", latency="arm + z", competing="arm"`. The truth is `TRIAL_GAMMA`,
    `trial_cumulative_coefficients`, `COMPETING_BETA` and `competing_cumulative_incidence`.
    """
    require_count("n", n, 1)
    rng = np.random.default_rng(random_state)
    covariates = _trial_covariates(n, rng)
    censoring = rng.uniform(0, 15, n)
    return _trial_outcomes(covariates, censoring, rng, competing_beta=COMPETING_BETA, competing=["arm"])


def competing_cumulative_incidence(df: pd.DataFrame, times: ArrayLike, cause: str = "event") -> Floats:
    """The true chance in `competing_design` of having had the "event", or the "competing" one, by each time.

    Returns:
        An array of shape (times, subjects), for the subjects' `arm`, `x` and `z` in `df`.
    """
    if cause not in ("event", "competing"):
        raise DataError(f"cause is {cause!r}. Use 'event' or 'competing'.")
    t = np.atleast_1d(np.asarray(times, dtype=float))[:, None]
    susceptible = expit(with_intercept(df, ["arm", "x"]) @ TRIAL_GAMMA)
    hazard = with_intercept(df, ["arm", "z"]) @ _TRIAL_BETA
    competing_hazard = with_intercept(df, ["arm"]) @ COMPETING_BETA

    # With constant hazards, the susceptible's first events are shared between the causes in a fixed proportion.
    total_hazard = hazard + competing_hazard
    had_either = -np.expm1(-total_hazard * t)
    if cause == "event":
        return susceptible * had_either * hazard / total_hazard
    among_susceptible = had_either * competing_hazard / total_hazard
    among_cured = -np.expm1(-competing_hazard * t)
    return susceptible * among_susceptible + (1 - susceptible) * among_cured


def _trial_covariates(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"arm": rng.integers(2, size=n), "x": rng.normal(size=n), "z": rng.random(n)})


def _trial_outcomes(
    covariates: pd.DataFrame, censoring: Floats, rng: np.random.Generator, cure: bool = True, **more: Any
) -> pd.DataFrame:
    return simulate(
        covariates,
        gamma=TRIAL_GAMMA if cure else None,
        beta=_TRIAL_BETA,
        censoring=censoring,
        incidence=["arm", "x"],
        latency=["arm", "z"],
        random_state=rng,
        **more,
    )


def _shape(shape: str) -> _Shape:
    if not isinstance(shape, str) or shape not in _SHAPES:
        raise DataError(f"shape is {shape!r}. Use one of {list(_SHAPES)}.")
    return _SHAPES[shape]


def _require_positive(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise DataError(f"{name} is {value!r}. Give a positive, finite number.")
