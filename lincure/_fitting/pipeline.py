"""From checked data to a `Fit`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.design import Prepared
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._data.parts import read_formula
from lincure._fitting.advice.remedies import advised
from lincure._fitting.advice.trials import Request, Trials
from lincure._fitting.notes import risk_set_notes, separation_notes
from lincure._fitting.tail import solve_with_tail
from lincure._inference.bootstrap import run_bootstrap
from lincure._inference.closed_form import closed_form_variance
from lincure._model.estimate import Estimate
from lincure._model.fit import Columns, Facts, Fit, Subjects
from lincure._model.followed import Followed
from lincure._model.options import Options, draw_seed
from lincure._risk.follow_up import check_follow_up
from lincure._risk.ties import Ties
from lincure._root.solver import Control, Root
from lincure._sample.failures import Fault, blamed, fault_of
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import BootstrapWarning, ConvergenceError, DataError, LincureError


@contextmanager
def advising(data: Any, roles: Roles, incidence: Any, latency: Any, missing: str, options: Options) -> Iterator[None]:
    """Add remedies to a refusal of data that hold too little for the model."""
    try:
        yield
    except DataError as error:
        if fault_of(error) is None:
            raise
        sources = {"incidence": incidence, "latency": latency} if options.cure else {"latency": latency}
        formulas = {part: read_formula(source, part, Frame.read(data), roles) for part, source in sources.items()}
        raise advised(error, Trials(Request(data, roles, formulas, missing, options), _fit), None) from None


def fit_prepared(prepared: Prepared, options: Options, show_progress: bool) -> Fit:
    """The fit; or an error with remedies, if the data hold too little for the model."""
    try:
        return _fit(prepared, options, show_progress)
    except LincureError as error:
        if fault_of(error) is None:
            raise
        raise advised(error, Trials(Request.behind(prepared, options), _fit), prepared) from None


def _fit(prepared: Prepared, options: Options, show_progress: bool = False) -> Fit:
    sample, seed = prepared.sample.from_first_entry(), draw_seed(options.random_state)
    options = options.for_data(sample.background is not None)
    if options.variance == "martingale" and sample.cluster is not None:
        raise DataError(
            'variance="martingale" takes subjects as independent. With cluster_col, use "sandwich" or "bootstrap".'
        )
    if options.variance == "martingale" and (sample.spells or sample.n_constant):
        feature = "const() terms" if sample.n_constant else "late entry or several rows a subject (entry_col, id_col)"
        raise DataError(f'variance="martingale" does not cover {feature}. Use "sandwich" or "bootstrap".')
    ties = Ties.among(sample) if options.ties == "efron" else Ties.none()
    follow_up = check_follow_up(sample, ties) if sample.cure else None
    control = Control(options.solver, options.tol, options.max_iter, _show_step if show_progress else None)
    risk_sets, root = solve_with_tail(sample, ties, options, control, follow_up)

    try:
        variance, failed = closed_form_variance(options.variance, risk_sets, root), 0
        if options.variance == "bootstrap":
            variance, failed = run_bootstrap(
                risk_sets, root, control, options.n_boot, seed, options.n_jobs, show_progress
            )
    except ConvergenceError as error:
        raise blamed(error, fault_of(error) or Fault("variance", "incidence")) from None
    if failed:
        warn(
            f"{failed} of {options.n_boot} bootstrap replicates failed (no finite estimate) and were left out, so the "
            'standard errors may be too small. Merge rare levels, or compare with variance="sandwich".',
            BootstrapWarning,
        )
    estimate = Estimate.from_root(risk_sets, root)
    facts = Facts(
        n_subjects=int(sample.count.sum()),
        n_events=sample.n_events,
        n_clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        n_dropped=prepared.n_dropped,
        n_iter=root.n_iter,
        n_boot_failed=failed,
        negative_hazard_share=float(np.average(risk_sets.hazard(root.path) < -1e-9, weights=sample.weight)),
        seed=seed,
        notes=(*prepared.notes, *risk_set_notes(risk_sets, options), *separation_notes(sample, root.gamma, variance)),
        n_rows=0 if prepared.owner is None else int(np.isin(prepared.owner, prepared.rows).sum()),
        n_late=int(sample.count @ (sample.entry > 0)),
    )
    posterior = pd.Series(_posterior(prepared, estimate, root), prepared.frame.index, name="posterior_susceptible")
    given = {name: prepared.frame[name].array.copy() for name in prepared.design.covariates}
    columns = Columns(given, prepared.rows, prepared.owner)
    return Fit(
        options,
        prepared.design,
        estimate,
        follow_up,
        facts,
        variance,
        Subjects(risk_sets, root, prepared.rows, posterior, columns),
    )


def _show_step(residual: float) -> None:
    print(f"lincure: residual {residual:.2e}")


def _posterior(prepared: Prepared, estimate: Estimate, root: Root) -> Floats:
    """Each row has its subject's u. Subjects of weight 0 are outside the sample, so theirs is a prediction."""
    u = np.full(len(prepared.frame), np.nan)
    u[prepared.rows] = root.u
    if prepared.owner is not None:
        u = u[prepared.owner]
    if prepared.outside is not None:
        u[np.isnan(u)] = Followed.of(estimate, prepared.outside).posterior()[prepared.outside.histories.subject]
    return u
