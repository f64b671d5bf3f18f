"""What a fit has to say about its risk sets."""

import numpy as np

from lincure._core.risk_sets import RiskSets
from lincure._options import Options
from lincure._warn import warn
from lincure.errors import DataWarning

_THIN = 10  # subjects at risk at an event, below which one event moves the cumulative hazard by 0.1 or more


def risk_set_notes(risk_sets: RiskSets, options: Options) -> list[str]:
    """Remarks for the summary. Thin early risk sets can ruin every later estimate, so they warn too."""
    sample, notes = risk_sets.sample, []
    if options.min_events == "auto" and not sample.cure and risk_sets.rules.min_events:
        notes.append(
            "Some risk sets are singular, as when a level has run out. timereg's rule (min_events=0) would skip all "
            "their events, so the aliased columns were held still there and the others were solved."
        )
    if sample.spells is None:
        return notes
    if (first_entry := sample.entry.min()) > 0:
        subject = "cure and survival are" if sample.cure else "survival is"
        notes.append(f"Nobody is at risk before time {first_entry:.4g}, so {subject} conditional on reaching it.")
    if thin := _thin_early_times(risk_sets):
        notes.append(
            f"With late entry, fewer than {_THIN} are at risk at {thin[0]} of the early event times (up to time "
            f"{thin[1]:.4g}). Their large jumps stay in every later estimate. To start later, raise the earlier "
            "entries to that time and leave out the rows that end by then."
        )
        warn(notes[-1], DataWarning)
    return notes


def _thin_early_times(risk_sets: RiskSets) -> tuple[int, float] | None:
    """How many event times before the largest risk set have a thin one, and the last of them."""
    sample, spells = risk_sets.sample, risk_sets.sample.all_spells
    times, count = np.unique(sample.time[sample.event]), sample.count[spells.subject]
    joins = np.searchsorted(times, spells.start, side="right") * (spells.start > 0)
    leaves = np.searchsorted(times, spells.stop, side="right")
    at_risk = np.cumsum(np.bincount(joins, count, len(times) + 1) - np.bincount(leaves, count, len(times) + 1))
    thin = np.flatnonzero(at_risk[: np.argmax(at_risk)] < _THIN)
    return (len(thin), float(times[thin[-1]])) if len(thin) else None
