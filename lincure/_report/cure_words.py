"""What the printed summary says about cure, in a clinician's words."""

from lincure._cure import fraction
from lincure._result.fit import Fit


def cure_lines(fit: Fit) -> dict[str, str]:
    """The cured fraction with its one interval, and what that assumes."""
    if not fit.estimate.cure or fraction.overall(fit) is None:
        return {}
    row, level = fraction.cured_fraction(fit, None, None).iloc[0], f"{100 * (1 - fit.options.alpha):g}%"
    lines = {"cured fraction": f"{row['estimate']:.1%}"}
    if fit.variance is not None:
        lines["cured fraction"] += f" ({level} interval {row['lower']:.1%} to {row['upper']:.1%})"
    lines["assumes"] = _assumption(fit)
    if row["lower"] == 0 and fit.estimate.rules.tail == "robust":
        lines["caution"] = (
            "These data show no cure: it may be that everyone has the event in the end. The odds ratios below then "
            "mean little. Compare survival within follow-up instead."
        )
    elif fit.follow_up is not None and not fit.follow_up.sufficient and fit.estimate.rules.tail != "robust":
        lines["caution"] = (
            "Follow-up is too short to be sure who is cured: some who are free of the event may yet have it. This "
            'interval does not allow for that, and a delay can pass for a cure. tail="robust" allows for it.'
        )
    return lines


def _assumption(fit: Fit) -> str:
    estimate, relative = fit.estimate, fit.design.background is not None
    event = "die of the disease" if relative else "have the event"
    late = f"Those who are not cured go on to {event} at about the rate seen from time {estimate.tail_start:.4g} on"
    words = {
        "zero": f"Nobody will {event} after time {estimate.susceptible_end:.4g}.",
        "constant": f"{late}, and that rate neither rises nor falls.",
        "robust": f"{late}. The interval allows for a rate that rises or falls smoothly, not for a late second wave.",
        "free": "Only the covariates tell the cured from those who outlast follow-up.",
    }[estimate.rules.tail]
    return words + " The cured die at the background rate." * relative
