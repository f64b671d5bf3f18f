"""Aalen's least squares for given u, stated in plain numpy (Stoltenberg 2020, equations 2.5 and 3.3).

A fit runs the compiled form in `_risk/kernels.py`, which shares its sums between the cells of time and so is linear
in n. `tests/core/test_statement.py` holds that form to this one. docs/model.md adds ties and constant effects.
"""

from typing import NamedTuple

import numpy as np

from lincure._support.types import Bools, Floats


class Step(NamedTuple):
    """One least-squares problem, G ΔB = N, over all q columns. A cell has one, or under Efron's rule several."""

    G: Floats
    N: Floats
    duration: float
    """For how long constant effects act in it."""
    moves: Bools
    """Which columns are estimated here. The others are constant effects, or are held still."""


def squares(Z: Floats, weight: Floats) -> Floats:
    """Σ weight ZZ'"""
    return (Z.T * weight) @ Z


def window_step(Z: Floats, weight: Floats, exposure: Floats, events: Floats, width: float, moves: Bools) -> Step:
    """A window in which subjects of `weight` c u spend the time `exposure`. `events` is c, or c r, for its events."""
    return Step(squares(Z, weight * exposure / width), events @ Z, width, moves)


def jump_steps(
    Z: Floats, at_risk: Floats, events: Floats, n_tied: int, gap: float, moves: Bools, midpoints: bool = False
) -> list[Step]:
    """An event time. `at_risk` is c u for those at risk, and `events` is c for its events; both are otherwise 0.

    By Efron's rule the `n_tied` events leave one after another, each with its share of N and of the `gap` since
    anyone last came or went. Breslow's rule is `n_tied` = 1. With `midpoints` G is taken half-way through each.
    """
    G = squares(Z, at_risk)
    E = squares(Z, events)
    N = events @ Z
    departed = np.arange(n_tied) + (0.5 if midpoints else 0.0)
    return [Step(G - j / n_tied * E, N / n_tied, gap / n_tied, moves) for j in departed]


def constant_effects(steps: list[Step], constant: Bools) -> Floats:
    """θ, from what the other columns leave unexplained in all steps (McKeague and Sasieni 1994)."""
    matrix = np.zeros((constant.sum(), constant.sum()))
    right = np.zeros(constant.sum())
    for G, N, duration, moves in steps:
        projection = np.linalg.solve(G[np.ix_(moves, moves)], G[np.ix_(moves, constant)]).T
        matrix += duration * (G[np.ix_(constant, constant)] - projection @ G[np.ix_(moves, constant)])
        right += N[constant] - projection @ N[moves]
    return np.linalg.solve(matrix, right)


def increment(step: Step, constant: Bools, theta: Floats) -> Floats:
    """ΔB = G⁻¹N on the columns that move, once the events that θ accounts for are taken from N."""
    G, N, duration, moves = step
    change = np.zeros(len(N))
    change[constant] = duration * theta
    change[moves] = np.linalg.solve(G[np.ix_(moves, moves)], (N - G @ change)[moves])
    return change
