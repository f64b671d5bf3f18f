"""What the summary says: a heading, labelled facts, and sections that may each have a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lincure._report import tables
from lincure._report.cure_words import cure_lines, outcome_lines
from lincure._result.fit import Fit
from lincure._support import words

MATERIAL_NEGATIVE_SHARE = 0.01


class Section(NamedTuple):
    title: str
    table: pd.DataFrame | None = None


def heading(fit: Fit) -> str:
    if fit.estimate.cure:
        return "Additive cure model"
    return "Aalen's additive hazard model (" + words.argument("cure", False) + ")"


def facts(fit: Fit) -> dict[str, str]:
    estimate = fit.estimate
    lines = cure_lines(fit) | outcome_lines(fit)
    lines |= {"subjects": _subjects(fit), "method": _method(fit), "variance": _variance(fit)}
    if fit.design.background is not None:
        lines["background"] = (
            fit.design.background.description
            + f"; {fit.facts.other_deaths:.0f} of the {fit.facts.n_events} deaths are put down to other causes. "
            "Survival is relative, and hazards are in excess of the background."
        )
    if estimate.cure:
        lines["penalty"] = "Firth's, on the incidence" if estimate.rules.firth else "none"
    if estimate.cure or estimate.rules.tail.goes_on:
        lines["tail rule"] = _tail_rule(fit)
    if fit.follow_up is not None:
        lines["follow-up"] = fit.follow_up.verdict()
    lines["effects frozen"] = _frozen(fit)
    return lines


def _subjects(fit: Fit) -> str:
    roles = fit.design.roles
    line = f"n = {fit.facts.n_subjects}, with {fit.facts.n_events} events"
    if fit.competing is not None:
        line += f" and {fit.competing.facts.n_events} competing events"
    if fit.facts.n_rows:
        line += f", in {fit.facts.n_rows} rows by {roles.id_col!r}"
    if roles.entry_col is not None:
        late = fit.facts.n_late if fit.facts.n_late else "none"
        line += f"; {late} enter late ({roles.entry_col!r})"
    return line


def _method(fit: Fit) -> str:
    line = str(fit.options.method)
    if fit.options.method == "piecewise":
        windows = len(fit.estimate.timeline.own_ends)
        line += ", 1 window" if windows == 1 else f", {windows} windows"
    line += f"; {fit.options.ties.title()}'s rule for ties"
    if fit.estimate.cure:
        line += f"; converged in {fit.facts.n_iter} iterations"
    return line


def _variance(fit: Fit) -> str:
    roles = fit.design.roles
    line = "none" if fit.options.variance is None else fit.options.variance
    if fit.options.variance == "bootstrap":
        line += f", {fit.options.n_boot} replicates of which {fit.facts.n_boot_failed} failed"
    if fit.facts.n_clusters:
        line += f", {fit.facts.n_clusters} clusters of {roles.cluster_col!r}"
    if roles.weights_col is not None:
        line += f", {'sampling' if roles.sampling else 'frequency'} weights {roles.weights_col!r}"
    return line


def _tail_rule(fit: Fit) -> str:
    estimate = fit.estimate
    if fit.design.background is not None:
        plateau = "alive at the end of the last window"
    elif estimate.rules.cured_from > estimate.last_event:
        plateau = "censored after the last event"
    else:
        plateau = "censored at or after the last event"
    tail = estimate.rules.tail
    return f"{tail.name}: " + tail.summary.format(
        plateau=plateau, start=estimate.tail_start, end=estimate.susceptible_end
    )


def _frozen(fit: Fit) -> str:
    names = np.array(fit.estimate.varying_names)
    times = fit.estimate.frozen_after
    distinct = np.unique(times[np.isfinite(times)])
    if not len(distinct):
        return "nowhere"
    if len(distinct) > 1 or not np.isfinite(times[1:]).all():
        return "; ".join(f"{', '.join(names[times == time])} after time {time:.4g}" for time in distinct)
    if np.isinf(times[0]):
        return f"after time {distinct[0]:.4g}; only the intercept moves later"
    return f"after time {distinct[0]:.4g}"


def sections(fit: Fit) -> list[Section]:
    notes = [Section("Note: " + note) for note in _notes(fit)]
    whose = "excess hazard of the susceptible" if fit.estimate.cure else "excess hazard"
    return [
        *_incidence(fit),
        *_latency(fit, "Latency", whose),
        *_constant_effects(fit, whose),
        *_competing(fit),
        *notes,
    ]


def _competing(fit: Fit) -> list[Section]:
    """The first note of that fit is on the coding of the events, which this one's has too."""
    if fit.competing is None:
        return []
    notes = [Section("Note on the competing event: " + note) for note in _notes(fit.competing)[1:]]
    whose = "excess hazard of the competing event"
    return [*_latency(fit.competing, "Competing event", whose), *_constant_effects(fit.competing, whose), *notes]


def _without(table: pd.DataFrame, *prefixes: str) -> pd.DataFrame:
    return table[[name for name in table if not name.startswith(prefixes)]]


def _incidence(fit: Fit) -> list[Section]:
    if not fit.estimate.cure:
        return []
    title = "Incidence: coef is the log odds of being susceptible, so below 0 means more cure."
    found = [Section(title, _without(tables.summary(fit), "exp(coef) ", "cmp", "-log2"))]
    if fit.variance is not None:
        joint = tables.wald_tests(fit).query("df > 1")
        if len(joint):
            found.append(Section("Joint Wald tests for incidence terms with several columns:", joint))
    return found


def _latency(fit: Fit, name: str, whose: str) -> list[Section]:
    deciles = fit.estimate.event_deciles
    time = float(f"{deciles[len(deciles) // 2]:.2g}")
    table = pd.DataFrame({f"B({time:g})": tables.cumulative_coefficients(fit, time).iloc[0]})
    title = f"{name}: B(t) is the cumulative {whose}, shown near the median event time."
    if fit.variance is None:
        return [Section(title, table)]
    if not fit.resampling_is_quick:
        return [
            Section(title, table),
            Section("The latency tests are slow for a model this large: call latency_tests()."),
        ]

    tests = tables.latency_tests(fit)
    table["se"] = tables.cumulative_standard_errors(fit, time).iloc[0]
    table["p no effect"] = tests["no_effect_p"]
    title += " The latency tests cover the period in which effects are estimated."
    if fit.options.method == "piecewise" and len(fit.estimate.timeline.own_ends) == 1:  # B is then a straight line
        return [Section(title, table)]
    table["p constant effect"] = tests["constant_effect_p"]

    looks_constant = set(np.flatnonzero(tests["try_const"]))
    terms = [term for term, columns in fit.design.latency.groups.items() if looks_constant & set(columns)]
    if not terms:
        return [Section(title, table)]
    opening = "Where an effect looks constant, one number can stand for its curve: try "
    return [Section(title, table), Section(opening + words.constant_terms(terms) + ".")]


def _constant_effects(fit: Fit, whose: str) -> list[Section]:
    table = tables.constant_effects(fit)
    if table.empty:
        return []
    title = f"Constant effects: coef is the {whose}, at all times."
    return [Section(title, _without(table, "cmp", "-log2"))]


def _notes(fit: Fit) -> list[str]:
    notes = list(fit.facts.notes)
    if fit.facts.negative_hazard_share > MATERIAL_NEGATIVE_SHARE:
        notes.append(
            f"{fit.facts.negative_hazard_share:.1%} of subjects have a negative raw cumulative hazard at their own "
            "time. Predictions floor it at 0; check the latency terms with cumulative_residuals()."
        )
    if fit.options.variance == "martingale" and fit.estimate.cure:
        notes.append(
            "The martingale variance is too small for B(t), since it ignores the uncertainty about who is cured, and "
            "with a long plateau it is far too large for the incidence. Prefer the sandwich."
        )
    return notes
