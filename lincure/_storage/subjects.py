"""The part of a model file that holds the subjects. Their risk sets are built again when it is opened."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._design.design import Design
from lincure._result.estimate import Estimate
from lincure._result.fit import Columns, Facts, Subjects, kept_columns
from lincure._result.options import Options
from lincure._risk.risk_sets import build_risk_sets, build_second_step
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._solver.equations import disease_shares
from lincure._solver.solver import Root
from lincure._storage.archive import fields_of
from lincure._storage.sections import read_section, read_value, require
from lincure._storage.shapes import check_subjects
from lincure._support.types import Floats, Ints


def _columns_content(columns: Columns, design: Design) -> dict[str, Any]:
    """Numbers and dates are kept as arrays, and anything else as codes and levels."""
    content: dict[str, Any] = {}
    for name in kept_columns(design):
        column = columns.of(name)
        if column is None:
            continue
        if name in design.covariates:
            column = pd.Series(design.covariates[name].conform(column))
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
            content[name] = column.to_numpy()
        else:
            factor = pd.Categorical(column)
            content[name] = (factor.codes, factor.categories.tolist())
    return content


def _columns(content: dict[str, Any], n: int) -> Columns:
    arrays = {}
    for name, cells in content.items():
        if isinstance(cells, tuple):
            codes, levels = cells
            cells = pd.Categorical.from_codes(codes, pd.Index(levels, tupleize_cols=False))
        require(cells.shape == (n,), "its arrays do not match")
        arrays[name] = cells
    return Columns(arrays, np.arange(n))


def subjects_content(subjects: Subjects, design: Design) -> dict[str, Any]:
    index = subjects.posterior.index
    sample = subjects.risk_sets.sample
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufmM"
    return {
        "sample": fields_of(sample, without=("x_basis", "z_basis")),
        "second": None if subjects.second is None else subjects.second.timeline,
        "u": subjects.root.u,
        "rows": subjects.rows,
        "posterior": subjects.posterior.to_numpy(),
        "index": index.to_numpy() if numeric else index.tolist(),
        "index_names": list(index.names),
        "columns": _columns_content(subjects.columns, design),
    }


def read_subjects(
    content: dict[str, Any], options: Options, estimate: Estimate, facts: Facts, design: Design
) -> Subjects:
    sample = read_section(Sample, content["sample"], x_basis=estimate.x_basis, z_basis=estimate.z_basis)
    u = read_value(Floats, content["u"], "u")
    values = read_value(Floats, content["posterior"], "posterior")
    rows = read_value(Ints, content["rows"], "rows")
    root = Root(estimate.gamma, estimate.at_root.path, u, facts.n_iter)
    check_subjects(sample, root, rows, len(values), estimate)
    if (sample.background is None) != (design.background is None):
        raise ValueError("its background mortality is not whole")
    rules = replace(estimate.rules, ties=options.ties_in(sample))
    second = read_value(Timeline | None, content["second"], "second")
    risk_sets = build_risk_sets(sample, estimate.at_root.timeline, rules)
    root = replace(root, share=disease_shares(risk_sets, risk_sets.split(risk_sets.read(root.path))))
    index = pd.Index(content["index"], tupleize_cols=len(content["index_names"]) > 1).set_names(content["index_names"])
    posterior = pd.Series(values, index, name="posterior_susceptible")
    columns = _columns(content["columns"], len(u))
    second_step = None if second is None else build_second_step(sample, second, rules, u)
    subjects = Subjects(risk_sets, root, rows, posterior, columns, second_step)
    if not np.array_equal(subjects.solution.timeline.ends, estimate.timeline.ends):
        raise ValueError("its arrays do not match")
    return subjects
