"""Two library functions, built from those that numpy vectorises. They are several times quicker on long arrays."""

import numpy as np

from lincure._support.types import Floats, Ints


@np.errstate(over="ignore")
def logistic(log_odds: Floats) -> Floats:
    """`scipy.special.expit`"""
    values = np.negative(log_odds)
    np.exp(values, out=values)
    values += 1.0
    return np.reciprocal(values, out=values)


def stable_order(values: Floats) -> Ints:
    """`np.argsort(values, kind="stable")`, for finite values: by rank, and then by position."""
    order = np.argsort(values)
    rank = np.cumsum(np.diff(values[order], prepend=-np.inf) > 0, dtype=np.int64)
    return np.sort(rank * len(values) + order) % len(values)
