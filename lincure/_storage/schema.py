"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `migrate`; the files in the tests hold that promise.
"""

import os
from dataclasses import replace
from typing import Any

from lincure._cure import fraction, tails
from lincure._inference.thin_jumps import ThinJumps
from lincure._model.tails import TAILS
from lincure._result.estimate import Estimate
from lincure._result.fit import Facts, Fit
from lincure._result.options import Options
from lincure._result.suprema import Suprema
from lincure._risk.follow_up import FollowUp
from lincure._storage import archive
from lincure._storage.design import design_content, read_design
from lincure._storage.migrate import upgraded, with_trusted_period
from lincure._storage.sections import read_section, read_value
from lincure._storage.shapes import check_estimate, check_fit, check_suprema, check_thin_jumps
from lincure._storage.subjects import read_subjects, subjects_content
from lincure._storage.variance import (
    content_with_subjects,
    contents_without_subjects,
    read_with_subjects,
    read_without_subjects,
)
from lincure.errors import ModelFileError


def save_fit(fit: Fit, path: str | os.PathLike[str], include_data: bool) -> None:
    fits = [fit] if fit.competing is None else [fit, fit.competing]
    variances: list[Any]
    if include_data and fit.subjects is not None:
        variances = [content_with_subjects(one) for one in fits]
    else:
        variances = contents_without_subjects(fits)
    content = _content(fit, variances[0], include_data)
    if fit.competing is not None:
        content["competing"] = _content(fit.competing, variances[1], include_data)
    archive.write(path, content)


def _content(fit: Fit, variance: Any, include_data: bool) -> dict[str, Any]:
    subjects = fit.subjects if include_data else None
    suprema = fit.known_suprema
    if subjects is None and fit.variance is not None:  # the bands and tests could not be drawn later
        suprema = fit.suprema
    return {
        "options": _plain_options(fit),
        **design_content(fit.design, include_data),
        "estimate": fit.estimate,
        "follow_up": fit.follow_up,
        "facts": fit.facts,
        "variance": variance,
        "thin_jumps": fit.thin_jumps,
        "suprema": suprema,
        "subjects": None if subjects is None else subjects_content(subjects, fit.design),
        "known": _known(fit) if subjects is None else {},
        "competing": None,
    }


def _plain_options(fit: Fit) -> Options:
    """With a list in place of an array of knots, and a seed in place of a generator."""
    options = fit.options
    ends = options.window_ends()
    if ends is not None:
        options = replace(options, knots=ends.tolist())
    if options.random_state is not None:
        options = replace(options, random_state=fit.facts.seed)
    return options


def load_fit(path: str | os.PathLike[str], allow_code: bool) -> Fit:
    content = archive.read(path)
    try:
        return _read_fit(upgraded(content), allow_code)
    except ModelFileError:
        raise
    except Exception as error:  # the content is a stranger's, and may be wrong in any way
        raise archive.damaged(path, error) from error


def _read_fit(content: dict[str, Any], allow_code: bool) -> Fit:
    options = read_section(Options, content["options"])
    facts = read_section(Facts, content["facts"])
    estimate = read_section(Estimate, content["estimate"])
    design = read_design(content, allow_code)
    check_estimate(estimate, design)
    competing = None
    if content["competing"] is not None:
        competing = _read_fit(content["competing"] | {"version": content["version"]}, allow_code)
        design = replace(design, competing=competing.design.latency)
    subjects = None
    if content["subjects"] is not None:
        subjects = read_subjects(content["subjects"], options, estimate, facts, design)
        estimate = with_trusted_period(estimate, subjects)
    follow_up = read_value(FollowUp | None, content["follow_up"], "follow_up")
    suprema = read_value(Suprema | None, content["suprema"], "suprema")
    if suprema is not None:
        check_suprema(suprema, estimate)
    thin_jumps = read_value(ThinJumps | None, content["thin_jumps"], "thin_jumps")
    if thin_jumps is not None:
        check_thin_jumps(thin_jumps, estimate)
    if subjects is None:
        variance = read_without_subjects(content["variance"], estimate, thin_jumps)
    else:
        variance = read_with_subjects(content["variance"], options.variance, subjects.solution, thin_jumps)

    fit = Fit(options, design, estimate, follow_up, facts, variance, subjects, suprema, thin_jumps, competing)
    for name, numbers in content["known"].items():
        shape = (3, len(estimate.gamma) + 1) if name in TAILS else (2,)
        fit.known[name] = numbers.reshape(shape).astype(float)
    check_fit(fit)
    return fit


def _known(fit: Fit) -> dict[str, Any]:
    """What the summary and `compare_tails` would need the subjects for."""
    if fit.estimate.cure and fit.subjects is not None:
        fraction.overall(fit)
        tails.compare_tails(fit)
    return dict(sorted(fit.known.items()))
