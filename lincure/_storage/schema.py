"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `load_fit`; the files in the tests hold that promise.
"""

import os
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._core.basis import Basis
from lincure._core.follow_up import FollowUp
from lincure._core.risk_sets import build_risk_sets
from lincure._core.sample import Sample
from lincure._core.solver import Root
from lincure._core.timeline import Timeline
from lincure._data.covariates import Covariate
from lincure._data.design import Design
from lincure._data.encoder import Encoder
from lincure._data.formula import parse
from lincure._data.outcome import Roles
from lincure._estimate import Estimate
from lincure._fit import Facts, Fit, Subjects
from lincure._fitting import closed_form_variance
from lincure._inference.base import CovarianceTable, Tabulated, Uncertainty
from lincure._inference.bootstrap import Bootstrap
from lincure._inference.resampled import Suprema
from lincure._options import Options
from lincure._storage import archive
from lincure._storage.known_code import unknown_code
from lincure.errors import ModelFileError


def _fields(value: Any, *, without: tuple[str, ...] = ()) -> Any:
    return value and {field.name: getattr(value, field.name) for field in fields(value) if field.name not in without}


def save_fit(fit: Fit, path: str | os.PathLike[str], include_data: bool) -> None:
    options, design, estimate, variance = fit.options, fit.design, fit.estimate, fit.variance
    subjects = fit.subjects if include_data else None
    suprema, stored = fit.known_suprema, None
    if variance is not None and subjects is None:
        suprema, stored = fit.suprema, {"gamma_variance": variance.gamma_variance, **_fields(variance.table)}
    elif isinstance(variance, Bootstrap):
        stored = {"gammas": variance.gammas, "paths": variance.paths}
    ends = options.window_ends()
    options = replace(
        options,
        knots=options.knots if ends is None else ends.tolist(),
        random_state=None if options.random_state is None else fit.facts.seed,
    )
    content = {
        "options": _fields(options),
        "roles": _fields(design.roles),
        "missing": design.missing,
        "incidence": design.incidence and _encoder_content(design.incidence),
        "latency": _encoder_content(design.latency),
        "estimate": _fields(estimate)
        | {key: _fields(getattr(estimate, key)) for key in ("timeline", "x_basis", "z_basis")},
        "follow_up": _fields(fit.follow_up),
        "facts": _fields(fit.facts),
        "variance": stored,
        "suprema": _fields(suprema),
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
        incidence = content["incidence"] and _encoder(content["incidence"], allow_code)
        design = Design(
            Roles(**content["roles"]), incidence, _encoder(content["latency"], allow_code), content["missing"]
        )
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


def _encoder_content(encoder: Encoder) -> dict[str, Any]:
    covariates = {key: _fields(covariate) for key, covariate in encoder.covariates.items()}
    return {**_fields(encoder), "formula": encoder.formula.source, "covariates": covariates}


def _encoder(content: dict[str, Any], allow_code: bool) -> Encoder:
    formula = parse(content["formula"], content["part"])
    if not allow_code and (code := unknown_code(formula, set(content["covariates"]))):
        raise ModelFileError(
            f"The file's {content['part']} formula holds {code!r}, which is not a known transform and would run as "
            "Python code. If you trust the file, load it with allow_code=True."
        )
    covariates = {key: Covariate(**value) for key, value in content["covariates"].items()}
    return replace(Encoder(**content), formula=formula, covariates=covariates)


def _subjects_content(subjects: Subjects) -> dict[str, Any]:
    index = subjects.posterior.index
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufmM"
    return {
        "sample": _fields(subjects.risk_sets.sample, without=("x_basis", "z_basis")),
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
