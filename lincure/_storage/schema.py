"""What a model file holds.

Sections carry the field names of their dataclasses, so those names are part of the format. To change one, raise
`archive.FORMAT_VERSION` and migrate older content in `migrate`; the files in the tests hold that promise.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._cure import fraction, tails
from lincure._data.design import Design
from lincure._inference.base import CovarianceTable, Tabulated, Uncertainty
from lincure._inference.bootstrap import Bootstrap
from lincure._inference.closed_form import closed_form_variance
from lincure._inference.period import trusted_period
from lincure._model.estimate import Estimate
from lincure._model.fit import Columns, Facts, Fit, Subjects
from lincure._model.options import Options
from lincure._model.suprema import Suprema
from lincure._risk.follow_up import FollowUp
from lincure._risk.risk_sets import Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline
from lincure._root.solver import Root
from lincure._sample.basis import Basis
from lincure._sample.sample import Sample, Spells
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
        **design_content(fit.design, include_data),
        "estimate": fields_of(estimate)
        | {key: fields_of(getattr(estimate, key)) for key in ("timeline", "x_basis", "z_basis")}
        | {"rules": fields_of(estimate.rules) | {"ties": fields_of(estimate.rules.ties)}},
        "follow_up": fields_of(fit.follow_up),
        "facts": fields_of(fit.facts),
        "variance": stored,
        "suprema": fields_of(suprema),
        "subjects": subjects and _subjects_content(subjects, fit.design),
        "known": _known(fit) if subjects is None else {},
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
        if subjects and estimate.trusted is None:  # as in format 1
            estimate = replace(estimate, trusted=trusted_period(subjects.risk_sets, subjects.root.u))
        variance = _variance(content["variance"], options, estimate, subjects)
        follow_up = content["follow_up"] and FollowUp(**content["follow_up"])
        suprema = content["suprema"] and Suprema(**content["suprema"])
        check_uncertainty(estimate, variance, suprema)
        fit = Fit(options, design, estimate, follow_up, facts, variance, subjects, suprema)
        for name, numbers in content.get("known", {}).items():
            fit.known[name] = numbers.reshape((3, len(estimate.gamma) + 1) if name in tails.RULES else 2).astype(float)
        return fit
    except ModelFileError:
        raise
    except Exception as error:  # the content is a stranger's, and may be wrong in any way
        raise archive.damaged(path, error) from error


def _known(fit: Fit) -> dict[str, Any]:
    """What the summary and `compare_tails` would need the subjects for."""
    if fit.estimate.cure and fit.subjects is not None:
        fraction.overall(fit)
        tails.compare_tails(fit)
    return dict(sorted(fit.known.items()))


def _columns_content(columns: Columns, design: Design) -> dict[str, Any]:
    """A factor is kept as its codes and levels."""
    content = {}
    for name, covariate in design.covariates.items():
        if (column := columns.of(name)) is not None:
            cells = covariate.conform(column)
            content[name] = (cells.codes, list(covariate.levels)) if covariate.kind == "factor" else cells
    return content


def _columns(content: dict[str, Any], n: int) -> Columns:
    arrays = {
        name: pd.Categorical.from_codes(cells[0], pd.Index(cells[1], tupleize_cols=False))
        if isinstance(cells, tuple)
        else cells
        for name, cells in content.items()
    }
    if any(array.shape != (n,) for array in arrays.values()):
        raise ValueError("its arrays do not match")
    return Columns(arrays, np.arange(n))


def _subjects_content(subjects: Subjects, design: Design) -> dict[str, Any]:
    index, sample = subjects.posterior.index, subjects.risk_sets.sample
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufmM"
    return {
        "sample": fields_of(sample, without=("x_basis", "z_basis")) | {"spells": fields_of(sample.spells)},
        "u": subjects.root.u,
        "rows": subjects.rows,
        "posterior": subjects.posterior.to_numpy(),
        "index": index.to_numpy() if numeric else index.tolist(),
        "index_names": list(index.names),
        "columns": _columns_content(subjects.columns, design),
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
    posterior = pd.Series(content["posterior"], index, name="posterior_susceptible")
    return Subjects(risk_sets, root, content["rows"], posterior, _columns(content.get("columns", {}), len(sample.time)))


def _variance(stored: Any, options: Options, estimate: Estimate, subjects: Subjects | None) -> Uncertainty | None:
    if subjects is None:
        return stored and Tabulated(estimate.timeline, stored.pop("gamma_variance"), CovarianceTable(**stored))
    if stored:
        return Bootstrap(estimate.timeline, **stored)
    return closed_form_variance(options.variance, subjects.risk_sets, subjects.root)
