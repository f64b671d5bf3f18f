"""The tail rules: what is assumed of those who are free of the event when follow-up ends.

The paper leaves the tail free. docs/model.md, "The tail rules", defines the other three.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tail:
    """One rule, by what it does. The rest of the code asks these questions, and never for the name."""

    name: str
    summary: str
    """The rule in a few words. It may speak of `{plateau}`, of the `{end}` of the susceptible, and of the `{start}` of
    the last window."""
    assumption: str
    """The same for a clinician. It may also speak of having the `{event}`."""

    cures_the_plateau: bool = False
    """Whether u is fixed at 0 for those who are followed to the last event without one of their own."""
    window_share: float = 0.0
    """The share of the events that fall in one last window, whose hazard goes on past follow-up."""
    penalised: bool = False
    """Whether γ's equation takes Firth's term, and the last window half an event for each level that has few."""
    has_second_step: bool = False
    """Whether B within the last window is estimated once more, in the method's own cells, with u held."""
    allows_for_doubt: bool = False
    """Whether the variance has parts for the pull of the penalty and for the shape of the late hazard."""

    @property
    def goes_on(self) -> bool:
        """Whether the hazard of the susceptible goes on past follow-up."""
        return self.window_share > 0


_LATE_RATE = "Those who are not cured go on to {event} at about the rate seen from time {start:.4g} on"

ZERO = Tail(
    "zero",
    summary="those {plateau} (time {end:.4g}) are cured",
    assumption="Nobody will {event} after time {end:.4g}.",
    cures_the_plateau=True,
)
CONSTANT = Tail(
    "constant",
    summary="one hazard for the susceptible from time {start:.4g}",
    assumption=_LATE_RATE + ", and that rate neither rises nor falls.",
    window_share=1 / 5,
)
FREE = Tail(
    "free",
    summary="the susceptible may outlive follow-up",
    assumption="Only the covariates tell the cured from those who outlast follow-up.",
)
ROBUST = Tail(
    "robust",
    summary="after follow-up, the susceptible keep their hazard since time {start:.4g}",
    assumption=_LATE_RATE
    + ". The interval allows for a rate that rises or falls smoothly, not for a late second wave.",
    window_share=1 / 2,
    penalised=True,
    has_second_step=True,
    allows_for_doubt=True,
)

TAILS = {tail.name: tail for tail in (ZERO, CONSTANT, FREE, ROBUST)}
