"""The printed summary, as text or HTML."""

import re
import textwrap
from collections.abc import Callable
from html import escape

import numpy as np
import pandas as pd

from lincure._report import tables
from lincure._report.cure_words import cure_lines
from lincure._result.fit import Fit
from lincure._support import words

MATERIAL_NEGATIVE_SHARE = 0.01
_WIDTH = 100

Section = tuple[str, pd.DataFrame | None]


def as_text(fit: Fit, decimals: int, word: Callable[[str], str] = str) -> str:
    """`word` gives the text of a message that may carry facts. R passes its own, which may leave a title unsaid."""
    lines = [word(_heading(fit))]
    for label, value in _facts(fit).items():
        lines.append(textwrap.fill(word(value), _WIDTH, initial_indent=f"  {label:<16}", subsequent_indent=" " * 18))
    for title, table in _sections(fit):
        if word(title):
            lines += ["", textwrap.fill(word(title), _WIDTH)]
        if table is not None:
            lines.append(_formatted(table, decimals).to_string())
    return "\n".join(lines)


def _heading(fit: Fit) -> str:
    if fit.estimate.cure:
        return "Additive cure model"
    return "Aalen's additive hazard model (" + words.argument("cure", False) + ")"


def as_html(fit: Fit, decimals: int) -> str:
    cell = 'style="text-align:left"'
    rows = "".join(f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(v)}</td></tr>" for k, v in _facts(fit).items())
    parts = [f"<table>{rows}</table>"]
    for title, table in _sections(fit):
        parts.append(f"<p>{escape(title)}</p>" + ("" if table is None else _formatted(table, decimals).to_html()))
    # A notebook typesets what lies between dollars, unless it is told not to, or they stand in different elements.
    body = re.sub(r"[$\\]", r"<span>\g<0></span>", "\n".join(parts))
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _facts(fit: Fit) -> dict[str, str]:
    options, facts, estimate, roles = fit.options, fit.facts, fit.estimate, fit.design.roles
    method, windows = str(options.method), len(estimate.timeline.own_ends)
    if options.method == "piecewise":
        method += f", {windows} window{'s' * (windows > 1)}"
    method += f"; {options.ties.title()}'s rule for ties"
    subjects = f"n = {facts.n_subjects}, with {facts.n_events} events"
    if facts.n_rows:
        subjects += f", in {facts.n_rows} rows by {roles.id_col!r}"
    if roles.entry_col:
        subjects += f"; {facts.n_late or 'none'} enter late ({roles.entry_col!r})"
    variance = options.variance or "none"
    if options.variance == "bootstrap":
        variance += f", {options.n_boot} replicates of which {facts.n_boot_failed} failed"
    if facts.n_clusters:
        variance += f", {facts.n_clusters} clusters of {roles.cluster_col!r}"
    if roles.weights_col:
        variance += f", {'sampling' if roles.sampling else 'frequency'} weights {roles.weights_col!r}"
    lines = cure_lines(fit) | {
        "subjects": subjects,
        "method": method,
        "variance": variance,
    }
    if (background := fit.design.background) is not None:
        lines["background"] = (
            f"{background.description}; {facts.other_deaths:.0f} of the {facts.n_events} deaths are put down to other "
            "causes. Survival is relative, and hazards are in excess of the background."
        )
    if estimate.cure:
        lines["method"] += f"; converged in {facts.n_iter} iterations"
        lines["penalty"] = "Firth's, on the incidence" if estimate.rules.firth else "none"
    if estimate.cure or estimate.timeline.open_ended:
        lines["tail rule"] = _tail_rule(fit)
    if fit.follow_up is not None:
        lines["follow-up"] = fit.follow_up.verdict()
    lines["effects frozen"] = _frozen(fit)
    return lines


def _tail_rule(fit: Fit) -> str:
    estimate, rules = fit.estimate, fit.estimate.rules
    at_it_too = rules.cured_by(np.array(estimate.last_event), estimate.last_event)  # not so in format 1
    who = f"censored {'at or after' if at_it_too else 'after'} the last event"
    if fit.design.background is not None:
        who = "alive at the end of the last window"
    summary = rules.tail.summary.format(plateau=who, start=estimate.tail_start, end=estimate.susceptible_end)
    return f"{rules.tail.name}: {summary}"


def _frozen(fit: Fit) -> str:
    names, times = np.array(fit.estimate.varying_names), fit.estimate.frozen_after
    distinct = np.unique(times[np.isfinite(times)])
    if len(distinct) == 1 and np.isfinite(times[1:]).all():
        return f"after time {distinct[0]:.4g}" + ("; only the intercept moves later" if np.isinf(times[0]) else "")
    return "; ".join(f"{', '.join(names[times == time])} after time {time:.4g}" for time in distinct) or "nowhere"


def _sections(fit: Fit) -> list[Section]:
    sections: list[Section] = []
    if fit.estimate.cure:
        summary = tables.summary(fit)
        kept = [name for name in summary if not name.startswith(("exp(coef) ", "cmp", "-log2"))]
        title = "Incidence: coef is the log odds of being susceptible, so below 0 means more cure."
        sections.append((title, summary[kept]))
        if fit.variance is not None and len(joint := tables.wald_tests(fit).query("df > 1")):
            sections.append(("Joint Wald tests for incidence terms with several columns:", joint))
    sections += _latency(fit)
    if len(constant := tables.constant_effects(fit)):
        title = f"Constant effects: coef is the excess hazard{' of the susceptible' * fit.estimate.cure}, at all times."
        sections.append((title, constant[[name for name in constant if not name.startswith(("cmp", "-log2"))]]))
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
    return sections + [("Note: " + note, None) for note in notes]


def _latency(fit: Fit) -> list[Section]:
    deciles = fit.estimate.event_deciles
    time = float(f"{deciles[len(deciles) // 2]:.2g}")
    table = pd.DataFrame({f"B({time:g})": tables.cumulative_coefficients(fit, time).iloc[0]})
    title = "Latency: B(t) is the cumulative excess hazard" + (" of the susceptible" if fit.estimate.cure else "")
    title += ", shown near the median event time."
    if fit.variance is None:
        return [(title, table)]
    if not fit.resampling_is_quick:
        return [(title, table), ("The latency tests are slow for a model this large: call latency_tests().", None)]
    tests = tables.latency_tests(fit)
    table["se"] = tables.cumulative_standard_errors(fit, time).iloc[0]
    table["p no effect"] = tests["no_effect_p"]
    sections: list[Section] = [(f"{title} The latency tests cover the period in which effects are estimated.", table)]
    if (
        fit.options.method == "piecewise" and len(fit.estimate.timeline.own_ends) == 1
    ):  # B is a straight line by construction
        return sections
    table["p constant effect"] = tests["constant_effect_p"]
    if (looks := tests["try_const"].to_numpy()).any():
        groups = fit.design.latency.groups.items()
        terms = [term for term, js in groups if js and js[0] < len(looks) and looks[js[0]]]
        opening = "Where an effect looks constant, one number can stand for its curve: try "
        sections.append((opening + words.constant_terms(terms) + ".", None))
    return sections


def _formatted(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Fixed decimals, except where they would hide a number or make it sprawl."""
    smallest = 10.0**-decimals

    def show(name: str, value: float) -> str:
        if name == "df":
            return f"{value:.0f}"
        if name.split()[0] == "p" and value < smallest:
            return f"<{smallest:.{decimals}f}"
        return f"{value:.{decimals}f}" if value == 0 or smallest <= abs(value) < 1e6 else f"{value:.1e}"

    return pd.DataFrame(
        {name: [show(name, value) for value in table[name]] for name in table.columns}, list(table.index)
    )
