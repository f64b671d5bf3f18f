"""What the printed summary says about cure, in a clinician's words."""

from lincure._cure import fraction
from lincure._result.fit import Fit
from lincure._support import words


def cure_lines(fit: Fit) -> dict[str, str]:
    """The cured fraction with its one interval, and what that assumes."""
    if not fit.estimate.cure or fraction.overall(fit) is None:
        return {}
    row = fraction.cured_fraction(fit, None, None).iloc[0]
    cured = f"{row['estimate']:.1%}"
    if fit.variance is not None:
        cured += f" ({100 * (1 - fit.options.alpha):g}% interval {row['lower']:.1%} to {row['upper']:.1%})"
    lines = {"cured fraction": cured, "assumes": _assumption(fit)}
    if fit.competing is not None:
        lines["cured means"] = (
            "They would never have the event, even if the competing event did not occur. It is not the share who "
            "stay free of both: see the outcomes."
        )
    caution = _caution(fit, starts_at_zero=row["lower"] == 0)
    if caution is not None:
        lines["caution"] = caution
    return lines


def outcome_lines(fit: Fit) -> dict[str, str]:
    """With a competing event, what became of the subjects."""
    if fit.facts.incidences is None:
        return {}
    time, event, competing = fit.facts.incidences
    return {
        "outcomes": f"By time {time:.4g}, {event:.1%} have had the event and {competing:.1%} the competing event, and "
        f"{1 - event - competing:.1%} are free of both (Aalen-Johansen)."
    }


def _assumption(fit: Fit) -> str:
    estimate = fit.estimate
    template = estimate.rules.tail.assumption
    times = {"start": estimate.tail_start, "end": estimate.susceptible_end}
    if fit.design.background is None:
        return template.format(event="have the event", **times)
    return template.format(event="die of the disease", **times) + " The cured die at the background rate."


def _caution(fit: Fit, starts_at_zero: bool) -> str | None:
    allows_for_doubt = fit.estimate.rules.tail.allows_for_doubt
    if fit.facts.little_excess:
        return "These data show little or no excess mortality, so the cured fraction and the odds ratios mean little."
    if allows_for_doubt and starts_at_zero:
        return (
            "These data show no cure: it may be that everyone has the event in the end. The odds ratios below then "
            "mean little. Compare survival within follow-up instead."
        )
    if not allows_for_doubt and fit.follow_up is not None and not fit.follow_up.sufficient:
        return (
            "Follow-up is too short to be sure who is cured: some who are free of the event may yet have it. This "
            "interval does not allow for that, and a delay can pass for a cure. "
            + words.argument("tail", "robust")
            + " allows for it."
        )
    return None
