"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `migrate`; the files in the tests hold that promise.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._core.basis import Basis
from lincure._core.follow_up import FollowUp
from lincure._core.risk_sets import Rules, build_risk_sets
from lincure._core.sample import Sample, Spells
from lincure._core.solver import Root
from lincure._core.ties import Ties
from lincure._core.timeline import Timeline
from lincure._estimate import Estimate
from lincure._fit import Facts, Fit, Subjects
from lincure._fitting import closed_form_variance
from lincure._inference.base import CovarianceTable, Tabulated, Uncertainty
from lincure._inference.bootstrap import Bootstrap
from lincure._inference.resampled import Suprema
from lincure._options import Options
from lincure._storage import archive
from lincure._storage.archive import fields_of
from lincure._storage.design import design_content, read_design
from lincure._storage.migrate import upgraded
from lincure._storage.shapes import check_estimate, check_subjects, check_uncertainty
from lincure.errors import ModelFileError


def save_fit(fit: Fit, path: str | os.PathLike[str], include_data: bool) -> None:
    options, estimate, variance = fit.options, fit.estimate, fit.variance
    subjects = fit.subjects if include_data else None
    suprema, stored = fit.known_suprema, None
    if variance is not None and subjects is None:
        suprema, stored = fit.suprema, {"gamma_variance": variance.gamma_variance, **fields_of(variance.table)}
    elif isinstance(variance, Bootstrap):
        stored = {"gammas": variance.gammas, "paths": variance.paths}
    ends = options.window_ends()
    options = replace(
        options,
        knots=options.knots if ends is None else ends.tolist(),
        random_state=None if options.random_state is None else fit.facts.seed,
    )
    content = {
        "options": fields_of(options),
        **design_content(fit.design),
        "estimate": fields_of(estimate)
        | {key: fields_of(getattr(estimate, key)) for key in ("timeline", "x_basis", "z_basis")}
        | {"rules": fields_of(estimate.rules) | {"ties": fields_of(estimate.rules.ties)}},
        "follow_up": fields_of(fit.follow_up),
        "facts": fields_of(fit.facts),
        "variance": stored,
        "suprema": fields_of(suprema),
        "subjects": subjects and _subjects_content(subjects),
    }
    archive.write(path, content)


def load_fit(path: str | os.PathLike[str], allow_code: bool) -> Fit:
    content = archive.read(path)
    try:
        content = upgraded(content)
        options, facts, saved = Options(**content["options"]), Facts(**content["facts"]), content["estimate"]
        parts = {
            "timeline": Timeline(**saved["timeline"]),
            "rules": Rules(**saved["rules"] | {"ties": Ties(**saved["rules"]["ties"])}),
            **{key: Basis(**saved[key]) for key in ("x_basis", "z_basis")},
        }
        estimate = Estimate(**saved | parts)
        design = read_design(content, allow_code)
        check_estimate(estimate, design)
        subjects = content["subjects"] and _subjects(content["subjects"], options, estimate, facts)
        variance = _variance(content["variance"], options, estimate, subjects)
        follow_up = content["follow_up"] and FollowUp(**content["follow_up"])
        suprema = content["suprema"] and Suprema(**content["suprema"])
        check_uncertainty(estimate, variance, suprema)
        return Fit(options, design, estimate, follow_up, facts, variance, subjects, suprema)
    except ModelFileError:
        raise
    except Exception as error:  # the content is a stranger's, and may be wrong in any way
        raise archive.damaged(path, error) from error


def _subjects_content(subjects: Subjects) -> dict[str, Any]:
    index, sample = subjects.posterior.index, subjects.risk_sets.sample
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufmM"
    return {
        "sample": fields_of(sample, without=("x_basis", "z_basis")) | {"spells": fields_of(sample.spells)},
        "u": subjects.root.u,
        "rows": subjects.rows,
        "posterior": subjects.posterior.to_numpy(),
        "index": index.to_numpy() if numeric else index.tolist(),
        "index_names": list(index.names),
    }


def _subjects(content: dict[str, Any], options: Options, estimate: Estimate, facts: Facts) -> Subjects:
    saved = content["sample"]
    spells = saved["spells"] and Spells(**saved["spells"])
    sample = Sample(**saved | {"spells": spells}, x_basis=estimate.x_basis, z_basis=estimate.z_basis)
    root = Root(estimate.gamma, estimate.path, content["u"], facts.n_iter)
    check_subjects(sample, root, content["rows"], len(content["posterior"]), estimate)
    ties = Ties.among(sample) if options.ties == "efron" else Ties.none()
    risk_sets = build_risk_sets(sample, estimate.timeline, replace(estimate.rules, ties=ties))
    index = pd.Index(content["index"], tupleize_cols=len(content["index_names"]) > 1).set_names(content["index_names"])
    return Subjects(
        risk_sets, root, content["rows"], pd.Series(content["posterior"], index, name="posterior_susceptible")
    )


def _variance(stored: Any, options: Options, estimate: Estimate, subjects: Subjects | None) -> Uncertainty | None:
    if subjects is None:
        return stored and Tabulated(estimate.timeline, stored.pop("gamma_variance"), CovarianceTable(**stored))
    if stored:
        return Bootstrap(estimate.timeline, **stored)
    return closed_form_variance(options.variance, subjects.risk_sets, subjects.root)
