"""The warning for a prediction that reaches past follow-up, where the fit has nothing to say about it."""

from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning


def is_held_flat(fit: Fit) -> bool:
    """Whether the curves are level after follow-up for want of data, and not because the data show a plateau."""
    if fit.estimate.rules.tail.cures_the_plateau:
        return fit.follow_up is not None and not fit.follow_up.sufficient
    return not fit.estimate.timeline.open_ended


def warn_if_beyond(fit: Fit, latest: float, what: str = "This prediction reaches") -> None:
    """`latest` is the last time that an answer rests on."""
    estimate = fit.estimate
    if latest <= estimate.last_time * (1 + 1e-12) or not is_held_flat(fit):
        return
    if estimate.rules.tail.cures_the_plateau:
        reason = (
            f"Follow-up looks too short for the zero tail, which allows no event after time {estimate.last_event:.4g}, "
            "so the curves are merely held flat from there."
        )
    elif estimate.cure:
        reason = "With the free tail, the curves are merely held flat there."
    else:
        reason = "With " + words.argument("cure", False) + ", the curves are merely held flat there."
    warn(
        what + f" past the end of follow-up, at time {estimate.last_time:.4g}. " + reason + " Ask for survival or a "
        "restricted mean within follow-up, or fit with "
        + words.argument("tail", "robust")
        + " to carry the late hazard on.",
        FollowUpWarning,
    )


def warn_not_reached(fit: Fit) -> None:
    warn(
        f"Survival free of both events has not fallen that far when follow-up ends, at time "
        f"{fit.estimate.last_time:.4g}. Such a time is given as infinite, though it may only be later.",
        FollowUpWarning,
    )
