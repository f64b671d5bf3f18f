"""Bring the content of an older file up to the current format, without changing an estimate or a prediction."""

from typing import Any

import numpy as np


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 is told by its estimate, which has no rules."""
    if "rules" not in content["estimate"]:
        _from_format_1(content)
    if content["estimate"]["rules"].pop("format_1", False):  # format 2 kept this mark when it saved such a model again
        _with_rules_of_today(content)
    return content


def _from_format_1(content: dict[str, Any]) -> None:
    """Format 1 had Breslow's rule, no penalty, no constant effects and no late entry."""
    estimate, facts, none = content["estimate"], content["facts"], np.zeros(0)
    ends, windows = estimate["timeline"]["ends"], estimate["timeline"]["windows"]
    starts = np.concatenate(([0.0], ends[:-1])) if windows else ends
    estimate["timeline"] = {"starts": starts, "ends": ends, "n_windows": len(ends) if windows else 0}
    estimate["rules"] = {
        "tail": "zero" if estimate.pop("zero_tail") else "free",
        "ties": {"times": none, "counts": none, "gaps": none},
        "min_events": facts.pop("min_events"),
        "format_1": True,
    }
    estimate |= {"constant_time": float((ends - starts).sum()), "relief": estimate["path"][:0]}
    content["options"] |= {"ties": "breslow", "penalty": None}
    if content["subjects"]:
        content["subjects"]["sample"]["spells"] = None


def _with_rules_of_today(content: dict[str, Any]) -> None:
    """Format 1's zero tail cured only those censored *after* the last event. Its estimates rest on that, so it stays.

    Its bands and tests were wrong. They are drawn again if the file holds the subjects, and are otherwise all there is.
    """
    estimate = content["estimate"]
    estimate["rules"]["margin"] = float(np.spacing(estimate["last_event"]))
    if content["subjects"]:
        content["suprema"] = None
