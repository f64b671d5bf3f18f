"""Bring the content of an older file up to the current format, without changing an estimate or a prediction."""

from dataclasses import replace
from typing import Any

import numpy as np

from lincure._inference.period import trusted_period
from lincure._result.estimate import Estimate
from lincure._result.fit import Subjects
from lincure._risk.follow_up import FollowUp
from lincure._support.types import Floats


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    if content["version"] < 2:
        _from_format_1(content)
    if content["version"] < 3:
        _from_format_2(content)
    if content["version"] < 4:
        _from_format_3(content)
    return content


def with_trusted_period(estimate: Estimate, subjects: Subjects) -> Estimate:
    """Format 1 lacks the periods that bands and tests cover. They can be found once its subjects have been read."""
    if estimate.trusted is not None:
        return estimate
    return replace(estimate, trusted=trusted_period(subjects.solution.final, subjects.root.u))


def _from_format_1(content: dict[str, Any]) -> None:
    """Format 1 had Breslow's rule, no penalty, no constant effects and no late entry."""
    estimate = content["estimate"]
    facts = content["facts"]
    none = np.zeros(0)
    ends = estimate["timeline"]["ends"]
    windows = estimate["timeline"]["windows"]
    starts = np.concatenate(([0.0], ends[:-1])) if windows else ends
    estimate["timeline"] = {
        "starts": starts,
        "ends": ends,
        "n_windows": len(ends) if windows else 0,
        "open_ended": False,
    }
    estimate["rules"] = {
        "tail": "zero" if estimate.pop("zero_tail") else "free",
        "ties": {"times": none, "counts": none, "gaps": none},
        "min_events": facts.pop("min_events"),
        "firth": False,
        "format_1": True,
    }
    estimate |= {"constant_time": float((ends - starts).sum()), "relief": estimate["path"][:0], "trusted": None}
    facts |= {"n_rows": 0, "n_late": 0}
    content["known"] = {}
    content["options"] |= {"ties": "breslow", "penalty": None}
    if content["subjects"]:
        content["subjects"]["sample"] |= {"spells": None, "n_constant": 0}
        content["subjects"]["columns"] = {}


def _from_format_2(content: dict[str, Any]) -> None:
    """Format 2 had no robust tail and no background mortality, and its clock started at 0."""
    estimate = content["estimate"]
    rules = content["estimate"]["rules"]
    subjects = content["subjects"]
    estimate |= {"unexposed": estimate.pop("relief"), "root_timeline": None, "root_path": None}
    estimate["timeline"] |= {"origin": 0.0, "pauses": np.zeros((0, 2)), "added": np.zeros(0)}
    content["facts"]["other_deaths"] = None
    content["background"] = None
    rules["cured_from"] = 0.0
    if subjects:
        subjects["second"] = None
        subjects["sample"] |= {"origin": 0.0, "background": None}
    if rules.pop("format_1"):  # format 2 kept this mark when it saved such a model again
        # Its zero tail cured only those censored *after* the last event, and its estimates rest on that.
        rules["cured_from"] = float(np.nextafter(estimate["last_event"], np.inf))
    if subjects and (rules["cured_from"] or rules["firth"]):
        content["suprema"] = None  # these bands and tests were wrong, and are drawn again
    content["thin_jumps"] = None
    if content["suprema"]:
        content["suprema"]["start"] = None
    if content["follow_up"]:
        content["follow_up"]["fall"] = None
    if "zero" in content["known"]:
        content["known"]["robust"] = _span_of_format_2(content["known"], FollowUp(**content["follow_up"]).sufficient)


def _from_format_3(content: dict[str, Any]) -> None:
    """Format 3's robust tail had no twins, its second step's guard counted events, and no tails were compared."""
    content["estimate"]["rules"] |= {"twins": None, "guard_counts_susceptible_after": np.inf}
    content["facts"] |= {"little_excess": False, "incidences": None}
    content["competing"] = None
    if content["follow_up"]:
        content["follow_up"] |= {"tail_gap": None, "differs_most": None}
    if content["variance"] and not content["subjects"]:  # it kept no joint covariance, and its table holds every part
        gamma_variance = content["variance"].pop("gamma_variance")
        content["variance"] = {
            "gamma_variance": gamma_variance,
            "table": content["variance"],
            "joint": None,
            "part_names": [],
            "parts": [],
        }


def _span_of_format_2(known: dict[str, Floats], sufficient: bool) -> Floats:
    """Without its subjects a model cannot be refitted, so `compare_tails` keeps the bounds that it had.

    They spanned the zero and the constant tail, and allowed for no cure at all where the latter had no root.
    """
    zero = known["zero"]
    constant = known["constant"]
    lower = np.fmin(zero[1], constant[1])
    upper = np.fmax(zero[2], constant[2])
    if np.isnan(lower[0]) or (np.isnan(constant[0, 0]) and not sufficient):
        lower[1:-1] = -np.inf
        upper[:-1] = np.inf
        lower[-1] = 0.0
        lower[0] = np.fmax(lower[0], -np.inf)
        upper[-1] = np.fmin(upper[-1], 1.0)
    return np.array([lower * np.nan, lower, upper])
