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
    if fit.facts.little_excess:
        lines["caution"] = (
            "These data show little or no excess mortality, so the cured fraction and the odds ratios mean little."
        )
    elif row["lower"] == 0 and fit.estimate.rules.tail.allows_for_doubt:
        lines["caution"] = (
            "These data show no cure: it may be that everyone has the event in the end. The odds ratios below then "
            "mean little. Compare survival within follow-up instead."
        )
    elif fit.follow_up is not None and not fit.follow_up.sufficient and not fit.estimate.rules.tail.allows_for_doubt:
        lines["caution"] = (
            "Follow-up is too short to be sure who is cured: some who are free of the event may yet have it. This "
            'interval does not allow for that, and a delay can pass for a cure. tail="robust" allows for it.'
        )
    return lines


def _assumption(fit: Fit) -> str:
    estimate, relative = fit.estimate, fit.design.background is not None
    event = "die of the disease" if relative else "have the event"
    words = estimate.rules.tail.assumption.format(event=event, start=estimate.tail_start, end=estimate.susceptible_end)
    return words + " The cured die at the background rate." * relative
