"""The difference or the ratio of two means, by the delta method."""

import numpy as np
from scipy.special import expit, logit, ndtr

from lincure._predict.contrasts.scales import Scale
from lincure._predict.population import Arm
from lincure._predict.quantities.base import Quantity, ratio
from lincure._predict.quantities.cure import ChanceOfCure
from lincure._support.types import Floats

Columns = dict[str, Floats]
"""`estimate`, `se`, `lower`, `upper`, `p`, `mean_a` and `mean_b`, with an entry for each time."""

_DIRECTIONS = np.linspace(0, 2 * np.pi, 3600, endpoint=False)


def contrast_of_means(quantity: Quantity, a: Arm, b: Arm, z: float, scale: Scale) -> Columns:
    mean_a, mean_b, gap, se = np.empty((4, len(quantity.times)))
    for block in max(quantity.mean_blocks(a), quantity.mean_blocks(b), key=len):
        one = quantity.mean(a, quantity.times[block])
        other = quantity.mean(b, quantity.times[block])
        difference = one.through(*scale.of(one.value)) - other.through(*scale.of(other.value))
        mean_a[block] = one.value
        mean_b[block] = other.value
        gap[block] = difference.value
        se[block] = np.sqrt(difference.variance(quantity.errors))
    widest = np.inf if scale.is_ratio else quantity.widest_gap
    columns = {
        "estimate": scale.back(gap),
        "se": scale.error_back(gap, se),
        "lower": scale.back(np.maximum(gap - z * se, -widest)),
        "upper": scale.back(np.minimum(gap + z * se, widest)),
        "p": np.where(np.isnan(se), np.nan, 2 * ndtr(-np.abs(ratio(gap, se)))),
        "mean_a": mean_a,
        "mean_b": mean_b,
    }
    if isinstance(quantity, ChanceOfCure) and quantity.fit.estimate.rules.tail.allows_for_doubt and not scale.is_ratio:
        columns |= _on_logit_scale(quantity, a, b, z, se.item())
    return columns


def _on_logit_scale(quantity: Quantity, a: Arm, b: Arm, z: float, se: float) -> Columns:
    """`lower`, `upper` and `p` of a difference in cure under the robust tail; nothing where a mean is 0 or 1.

    There a chance of cure can be uncertain by tens of points, and its error is near normal in the logit but not in the
    chance itself. A Wald test of the difference then rejects more often than that of the odds ratio, on the same null.

    So the test is that the two means have equal log odds. The interval holds the differences of all pairs of log odds
    within z standard errors of the estimated pair, and so leaves out 0 just when the test rejects.
    """
    means = [quantity.mean(arm, quantity.times) for arm in (a, b)]
    chances = np.concatenate([mean.value for mean in means])
    slope = chances * (1 - chances)
    if not (slope.min() > 1e-12 and se > 0):
        return {}
    variances = np.concatenate([mean.variance(quantity.errors) for mean in means])
    between = (variances.sum() - se**2) / 2
    covariance = np.array([[variances[0], between], [between, variances[1]]]) / np.outer(slope, slope)
    log_odds = logit(chances)
    spread = np.sqrt(max(np.trace(covariance) - 2 * covariance[0, 1], 1e-300))

    values, vectors = np.linalg.eigh(covariance)
    circle: Floats = np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
    one, other = expit(log_odds[:, None] + z * (vectors * np.sqrt(np.maximum(values, 0.0))) @ circle)
    return {
        "lower": (one - other).min(keepdims=True),
        "upper": (one - other).max(keepdims=True),
        "p": 2 * ndtr(-np.abs(np.diff(log_odds)) / spread),
    }
