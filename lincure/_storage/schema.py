"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `load_fit`; the files in the tests hold that promise.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._core.basis import Basis
from lincure._core.follow_up import FollowUp
from lincure._core.risk_sets import build_risk_sets
from lincure._core.sample import Sample
from lincure._core.solver import Root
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
        | {key: fields_of(getattr(estimate, key)) for key in ("timeline", "x_basis", "z_basis")},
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
        options, facts, saved = Options(**content["options"]), Facts(**content["facts"]), content["estimate"]
        parts = {
            "timeline": Timeline(**saved["timeline"]),
            **{key: Basis(**saved[key]) for key in ("x_basis", "z_basis")},
        }
        estimate = Estimate(**saved | parts)
        design = read_design(content, allow_code)
        subjects = content["subjects"] and _subjects(content["subjects"], estimate, facts)
        variance = _variance(content["variance"], options, estimate, subjects)
        follow_up = content["follow_up"] and FollowUp(**content["follow_up"])
        return Fit(
            options,
            design,
            estimate,
            follow_up,
            facts,
            variance,
            subjects,
            content["suprema"] and Suprema(**content["suprema"]),
        )
    except ModelFileError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(path, error) from error


def _subjects_content(subjects: Subjects) -> dict[str, Any]:
    index = subjects.posterior.index
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufmM"
    return {
        "sample": fields_of(subjects.risk_sets.sample, without=("x_basis", "z_basis")),
        "u": subjects.root.u,
        "rows": subjects.rows,
        "posterior": subjects.posterior.to_numpy(),
        "index": index.to_numpy() if numeric else index.tolist(),
        "index_names": list(index.names),
    }


def _subjects(content: dict[str, Any], estimate: Estimate, facts: Facts) -> Subjects:
    sample = Sample(**content["sample"], x_basis=estimate.x_basis, z_basis=estimate.z_basis)
    root = Root(estimate.gamma, estimate.path, content["u"], facts.n_iter)
    # The compiled loops trust these shapes.
    n, q = sample.Z.shape
    by_subject = (sample.time, sample.event, sample.weight, sample.count, sample.unit, root.u)
    if (
        {array.shape for array in by_subject} != {(n,)}
        or sample.X.shape != (n, len(root.gamma))
        or root.path.shape != (len(estimate.timeline) + 1, q)
        or not 0 <= sample.unit.min() <= sample.unit.max() < n
    ):
        raise ValueError("its arrays do not match")
    risk_sets = build_risk_sets(sample, estimate.timeline, estimate.zero_tail, facts.min_events)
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
