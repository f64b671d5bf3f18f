"""The E-step: who is susceptible, given γ, B and what happened (Stoltenberg 2020, equation 2.4).

docs/model.md adds late entry and background mortality.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lincure._support.types import Floats


class Reads(NamedTuple):
    """The values of B on which the estimating equations depend. Each is for its own set of subjects."""

    at_exit: Floats
    """H(T), for those whose status is not known."""
    at_entry: Floats
    """H(L), for those who enter late."""
    at_death: Floats
    """Z'β, for those who died, perhaps of another cause."""


def still_susceptible(log_odds: Floats, cumulative_hazard: Floats) -> Floats:
    """w(t) = expit(X'γ - H(t)): the chance of being susceptible, for one who is free of the event at t.

    By Bayes' rule, surviving multiplies the odds by exp(-H(t)). This is u for the censored, and w at entry.
    """
    return expit(log_odds - cumulative_hazard)


def log_odds_of_a_death(excess: Floats, background: Floats) -> Floats:
    """What a death adds to the log odds of being susceptible. The susceptible die at the rate λ + h, the cured at λ."""
    return np.log1p(np.maximum(excess, 0.0) / background)


def disease_share(excess: Floats, background: Floats) -> Floats:
    """h / (h + λ): the chance that a susceptible's death was from the disease. r is u times this."""
    hazard = np.maximum(excess, 0.0)
    return hazard / (hazard + background)
