"""The limits and the test of a difference in cure under the robust tail.

There a chance of cure can be uncertain by tens of points, and its error is near normal in the logit but not in the
chance itself. A Wald test of the difference then rejects more often than that of the odds ratio, on the same null.
"""

import numpy as np
from scipy.special import expit, logit, ndtr

from lincure._predict.quantities import Quantity
from lincure._predict.standardised import Standardised
from lincure._support.types import Floats

_DIRECTIONS = np.linspace(0, 2 * np.pi, 3600, endpoint=False)


def on_logit_scale(quantity: Quantity, subjects: Standardised, z: float, se: float) -> dict[str, float]:
    """`lower`, `upper` and `p`, given the difference's `se`. They are left out where a mean is 0 or 1.

    The test is that the two means have equal log odds. The interval holds the differences of all pairs of log odds
    within z standard errors of the estimated pair, so it leaves out 0 just when the test rejects.
    """
    means, variances = np.empty((2, 2))
    for j, cohort in enumerate(subjects.arms):
        values, gradient = quantity.mean(*quantity.read(cohort), subjects.share, quantity.times)
        means[j] = subjects.share @ values[:, 0]
        variances[j] = (quantity.variance(gradient, quantity.times) + subjects.variance(values))[0]
    slope = means * (1 - means)
    if not (slope.min() > 1e-12 and se > 0):
        return {}
    covariance = np.where(np.eye(2), variances, (variances.sum() - se**2) / 2) / np.outer(slope, slope)
    gap, spread = np.subtract(*logit(means)), np.sqrt(max(np.trace(covariance) - 2 * covariance[0, 1], 1e-300))
    values, vectors = np.linalg.eigh(covariance)
    circle: Floats = np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
    one, other = expit(logit(means)[:, None] + z * (vectors * np.sqrt(np.maximum(values, 0.0))) @ circle)
    return {"lower": (one - other).min(), "upper": (one - other).max(), "p": 2 * ndtr(-abs(gap) / spread)}
