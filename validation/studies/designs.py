"""The simulation designs, with their true values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from lincure import AdditiveCureFitter, simulate
from lincure._support.warn import collecting_warnings

SHAPES = ("constant", "rising", "falling", "humped")
REACHES = (2.0, 3.5, 5.0)


def fit_quietly(frame: pd.DataFrame, arguments: dict[str, Any], **options: Any) -> AdditiveCureFitter:
    """Fit `time` and `event` without lincure's warnings: the studies count what those would say."""
    with collecting_warnings():
        return AdditiveCureFitter(**options).fit(frame, "time", "event", **arguments)


@dataclass(frozen=True)
class Design:
    """`draw(n, rng)` gives a sample. `contrast` is (column, a, b), and `profile` the subject who is predicted."""

    draw: Callable[[int, np.random.Generator], pd.DataFrame]
    incidence: list[str]
    latency: list[str]
    gamma: tuple[float, ...]
    cumulative: Callable[[ArrayLike], NDArray]
    quadrature: Callable[[], tuple[pd.DataFrame, NDArray]]
    """Covariate values and weights that integrate smooth functions over the population."""
    contrast: tuple[str, float, float]
    profile: dict[str, float]
    tail: str = "auto"

    def fit(self, frame: pd.DataFrame, *, also_in_both: str | None = None, **options: Any) -> AdditiveCureFitter:
        extra = [also_in_both] if also_in_both else []
        incidence, latency = (list(dict.fromkeys(part + extra)) for part in (self.incidence, self.latency))
        options = {"cure": bool(self.gamma), "tail": self.tail} | options
        return fit_quietly(frame, {"incidence": incidence, "latency": latency}, **options)

    def cure_probability(self, rows: pd.DataFrame) -> NDArray:
        if not self.gamma:
            return np.zeros(len(rows))
        return expit(-self.gamma[0] - rows[self.incidence].to_numpy() @ self.gamma[1:])

    def survival(self, rows: pd.DataFrame, time: float) -> NDArray:
        path = self.cumulative([time])[0]
        cured = self.cure_probability(rows)
        return cured + (1 - cured) * np.exp(-path[0] - rows[self.latency].to_numpy() @ path[1:])

    def true_contrast(self, quantity: Callable[[pd.DataFrame], NDArray]) -> float:
        rows, weights = self.quadrature()
        column, a, b = self.contrast
        return float(weights @ (quantity(rows.assign(**{column: a})) - quantity(rows.assign(**{column: b}))))


def _product(**rules: tuple[NDArray, NDArray]) -> tuple[pd.DataFrame, NDArray]:
    nodes = pd.MultiIndex.from_product([rule[0] for rule in rules.values()], names=list(rules)).to_frame(index=False)
    weights = np.prod(np.meshgrid(*(rule[1] for rule in rules.values()), indexing="ij"), axis=0).ravel()
    return nodes, weights / weights.sum()


def _paper_quadrature() -> tuple[pd.DataFrame, NDArray]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    return _product(z1=(nodes / 2, weights), z2=(nodes / 2, weights))


def _trial_quadrature() -> tuple[pd.DataFrame, NDArray]:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    return _product(x=np.polynomial.hermite_e.hermegauss(24), z=((nodes + 1) / 2, weights))


def _trial_without_cure(n: int, rng: np.random.Generator) -> pd.DataFrame:
    covariates = simulate.trial_design(n, rng)[["arm", "x", "z"]]
    beta = simulate.trial_cumulative_coefficients([1.0])[0]
    return simulate.simulate(
        covariates, gamma=None, beta=beta, censoring=rng.uniform(0, 3, n), latency=["arm", "z"], random_state=rng
    )


_TRIAL = Design(
    simulate.trial_design,
    ["arm", "x"],
    ["arm", "z"],
    simulate.TRIAL_GAMMA,
    simulate.trial_cumulative_coefficients,
    _trial_quadrature,
    ("arm", 1, 0),
    {"arm": 1, "x": 0.5, "z": 0.5},
)
DESIGNS = {
    "paper": Design(
        simulate.paper_design,
        ["x"],
        ["z1", "z2"],
        simulate.PAPER_GAMMA,
        simulate.paper_cumulative_coefficients,
        _paper_quadrature,
        ("x", 0.5, -0.5),
        {"x": 0.0, "z1": 0.25, "z2": 0.0},
        tail="free",
    ),
    "trial": _TRIAL,
    "no cure": replace(_TRIAL, draw=_trial_without_cure, gamma=()),
}


@cache
def true_cured_fraction(name: str) -> float:
    """x is standard normal in both designs, and the trial's arms are equally likely."""
    x, weight = np.polynomial.hermite_e.hermegauss(100)
    gamma = DESIGNS[name].gamma
    intercepts = gamma[0] + np.array([[0.0], [gamma[1] if name == "trial" else 0.0]])
    return float(np.average(expit(-intercepts - gamma[-1] * x).mean(axis=0), weights=weight))
