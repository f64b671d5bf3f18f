"""What the printed summary says about cure."""

import numpy as np

from lincure._cure import fraction, tails
from lincure._model.fit import Fit


def cure_lines(fit: Fit) -> dict[str, str]:
    """The cured fraction; and where follow-up is short, or is not taken at its word, what may be claimed of it."""
    if not fit.estimate.cure or fraction.overall(fit) is None:
        return {}
    row, level = fraction.cured_fraction(fit, None, None).iloc[0], f"{100 * (1 - fit.options.alpha):g}%"
    headline = f"{row['estimate']:.1%}"
    if fit.variance is not None:
        headline += f" ({level} interval {row['lower']:.1%} to {row['upper']:.1%})"
    if fit.follow_up is None or fit.follow_up.sufficient:
        return {"cured fraction": headline}
    lines = {"cured fraction": f"{headline}, if the {fit.estimate.rules.tail} tail rule is right"}
    if tails.can_compare(fit):
        lines["caution"] = _short_follow_up(fit, level)
    return lines


def _short_follow_up(fit: Fit, level: str) -> str:
    lower, upper = (bound[-1] for bound in tails.robust_bounds(fit))
    opening = "Follow-up is too short to be sure who is cured: some who are free of the event may yet have it."
    if np.isnan(tails.under(fit, "constant")[0, 0]):
        claim = f"These data do not rule out that nobody is cured. The cured fraction lies between 0% and {upper:.1%}"
    else:
        claim = (
            "Whether events stop now or go on as they did late in the study, the cured fraction lies between "
            f"{lower:.1%} and {upper:.1%}"
        )
    return f"{opening} {claim} ({level} tail-robust interval). Report that range; see compare_tails()."
