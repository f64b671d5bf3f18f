"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `migrate`; the files in the tests hold that promise.
"""

import os
from dataclasses import replace
from typing import Any

from lincure._cure import fraction, tails
from lincure._inference.bootstrap import Bootstrap
from lincure._inference.period import trusted_period
from lincure._inference.thin_jumps import THIN_JUMPS, ThinJumps
from lincure._inference.uncertainty import CovarianceTable, Tabulated, Uncertainty
from lincure._inference.variance import closed_form_variance, whole_variance
from lincure._inference.wrappers import Widened
from lincure._model.tails import TAILS
from lincure._result.estimate import Estimate
from lincure._result.fit import Facts, Fit, Subjects
from lincure._result.options import Options
from lincure._result.suprema import Suprema
from lincure._risk.follow_up import FollowUp
from lincure._storage import archive
from lincure._storage.archive import fields_of
from lincure._storage.design import design_content, read_design
from lincure._storage.migrate import upgraded
from lincure._storage.sections import read_section, read_value
from lincure._storage.shapes import check_estimate, check_fit, check_uncertainty, checked_thin_jumps
from lincure._storage.subjects import read_subjects, subjects_content
from lincure._support.types import Floats
from lincure.errors import ModelFileError


def save_fit(fit: Fit, path: str | os.PathLike[str], include_data: bool) -> None:
    options = fit.options
    subjects = fit.subjects if include_data else None
    variance = None if fit.variance is None else fit.variance.without(THIN_JUMPS)
    suprema = fit.known_suprema
    stored = None
    if variance is not None and subjects is None:
        suprema = fit.suprema
        stored = {"gamma_variance": variance.gamma_variance, **fields_of(variance.table)}
    elif variance is not None and isinstance(replicates := variance.sampling, Bootstrap):
        stored = {"gammas": replicates.gammas, "paths": replicates.paths}
    ends = options.window_ends()
    options = replace(
        options,
        knots=options.knots if ends is None else ends.tolist(),
        random_state=None if options.random_state is None else fit.facts.seed,
    )
    content = {
        "options": options,
        **design_content(fit.design, include_data),
        "estimate": fit.estimate,
        "follow_up": fit.follow_up,
        "facts": fit.facts,
        "variance": stored,
        "thin_jumps": fit.thin_jumps,
        "suprema": suprema,
        "subjects": subjects and subjects_content(subjects, fit.design),
        "known": _known(fit) if subjects is None else {},
    }
    archive.write(path, content)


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
    subjects = None
    if content["subjects"] is not None:
        subjects = read_subjects(content["subjects"], options, estimate, facts, design)
        if estimate.trusted is None:  # as in format 1
            estimate = replace(estimate, trusted=trusted_period(subjects.solution.final, subjects.root.u))
    follow_up = read_value(FollowUp | None, content["follow_up"], "follow_up")
    suprema = read_value(Suprema | None, content["suprema"], "suprema")
    variance = _sampling_variance(content["variance"], options, estimate, subjects)
    check_uncertainty(estimate, variance, suprema)
    thin_jumps = checked_thin_jumps(read_value(ThinJumps | None, content["thin_jumps"], "thin_jumps"), estimate)
    if variance is not None and subjects is not None:
        variance = whole_variance(variance, subjects.solution, thin_jumps)
    elif variance is not None and thin_jumps is not None:
        variance = Widened(variance, {THIN_JUMPS: thin_jumps.errors(estimate.timeline)})
    fit = Fit(options, design, estimate, follow_up, facts, variance, subjects, suprema, thin_jumps)
    for name, numbers in content["known"].items():
        fit.known[name] = numbers.reshape((3, len(estimate.gamma) + 1) if name in TAILS else 2).astype(float)
    check_fit(fit)
    return fit


def _known(fit: Fit) -> dict[str, Any]:
    """What the summary and `compare_tails` would need the subjects for."""
    if fit.estimate.cure and fit.subjects is not None:
        fraction.overall(fit)
        tails.compare_tails(fit)
    return dict(sorted(fit.known.items()))


def _sampling_variance(
    stored: Any, options: Options, estimate: Estimate, subjects: Subjects | None
) -> Uncertainty | None:
    """A table that was saved without the subjects has the added parts in it already."""
    if stored is None:
        if subjects is None or options.variance in (None, "bootstrap"):
            return None
        return closed_form_variance(str(options.variance), subjects.solution)
    arrays = read_value(dict[str, Floats], stored, "variance")
    if subjects is None:
        return Tabulated(estimate.timeline, arrays.pop("gamma_variance"), CovarianceTable(**arrays))
    return Bootstrap(subjects.solution.final.timeline, **arrays)
