"""From checked data to a `Fit`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lincure._data.competing import about_competing_event
from lincure._design.design import Prepared
from lincure._fitting.excess_notes import review_excess
from lincure._fitting.notes import risk_set_notes, separation_notes, warn_of_tail
from lincure._fitting.tail_choice import Chosen, solve_under_chosen_tail
from lincure._fitting.thin_start import thin_start_notes, unseen_jump_notes
from lincure._inference.bootstrap import Resamples
from lincure._inference.thin_jumps import THIN_JUMPS
from lincure._inference.variance import estimate_variance
from lincure._result.estimate import Estimate
from lincure._result.fit import Columns, Facts, Fit, Subjects, kept_columns
from lincure._result.observed_rows import ObservedRows
from lincure._result.options import Options, draw_seed
from lincure._risk.kaplan_meier import aalen_johansen
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure._support import words
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import BootstrapWarning, DataError

_STILL_FOLLOWED = 10


def fit_prepared(prepared: Prepared, options: Options, show_progress: bool = False) -> Fit:
    options = options.for_data(prepared.sample.background is not None)
    if options.variance == "martingale":
        _require_martingale(prepared.sample.from_first_entry())
    seed = draw_seed(options.random_state)
    control = Control(options.solver, options.tol, options.max_iter, _show_step if show_progress else None)
    variance_of = partial(
        estimate_variance,
        kind=options.variance,
        control=control,
        n_boot=options.n_boot,
        seed=seed,
        n_jobs=options.n_jobs,
    )
    chosen = solve_under_chosen_tail(prepared, options, control, variance_of)

    competing = None
    if prepared.competing is not None:
        own_options = _competing_options(options, prepared.competing.sample, seed)
        shared = Resamples(chosen.solution.risk_sets.sample, chosen.variance.failed_replicates)
        with about_competing_event():
            own = solve_under_chosen_tail(prepared.competing, own_options, control, partial(variance_of, shared=shared))
            competing = _fit_of(prepared.competing, own, own_options, seed)
        if own.variance.failed_replicates != shared.failed:  # a replicate counts in both fits, or in neither
            shared = shared._replace(failed=own.variance.failed_replicates)
            chosen = chosen._replace(variance=variance_of(chosen.solution, shared=shared))

    fit = _fit_of(prepared, chosen, options, seed, competing)
    _warn_of_failed_replicates(fit)
    warn_of_tail(fit)
    return fit


def _fit_of(prepared: Prepared, chosen: Chosen, options: Options, seed: int, competing: Fit | None = None) -> Fit:
    estimate = Estimate.from_solution(chosen.solution)
    return Fit(
        options=options,
        design=prepared.design,
        estimate=estimate,
        follow_up=chosen.follow_up,
        facts=_facts(prepared, chosen, options, seed),
        variance=chosen.variance.uncertainty,
        subjects=_subjects(prepared, chosen.solution, estimate),
        thin_jumps=chosen.variance.thin_jumps,
        competing=competing,
    )


def _competing_options(options: Options, sample: Sample, seed: int) -> Options:
    """Those of the cure model, less what concerns cure. The user's knots go on to the end of follow-up."""
    knots = options.knots
    ends = options.window_ends()
    if ends is not None and ends[-1] < sample.last_event:
        knots = np.append(ends, sample.last_time).tolist()
    return replace(options, cure=False, tail="auto", penalty=None, knots=knots, random_state=seed)


def _require_martingale(sample: Sample) -> None:
    martingale = words.argument("variance", "martingale")
    if sample.cluster is not None:
        raise DataError(
            martingale
            + " takes subjects as independent. With "
            + words.argument("cluster_col")
            + ', use "sandwich" or "bootstrap".'
        )
    if sample.n_constant:
        raise DataError(martingale + ' does not cover const() terms. Use "sandwich" or "bootstrap".')
    if sample.spells is not None:
        arguments = words.argument("entry_col") + ", " + words.argument("id_col")
        raise DataError(
            martingale
            + " does not cover late entry or several rows a subject ("
            + arguments
            + '). Use "sandwich" or "bootstrap".'
        )


def _show_step(residual: float) -> None:
    print(f"lincure: residual {residual:.2e}")


def _facts(prepared: Prepared, chosen: Chosen, options: Options, seed: int) -> Facts:
    solution = chosen.solution
    sample = solution.risk_sets.sample
    variance = chosen.variance.uncertainty
    notes = [*prepared.notes, *risk_set_notes(solution.final, options), *thin_start_notes(prepared, solution)]
    if variance is not None:
        notes += unseen_jump_notes(solution)
        variance = variance.without(THIN_JUMPS)  # that part has its own note
    notes += separation_notes(sample, solution.root.gamma, variance)
    excess = review_excess(prepared, solution, variance, options)
    has_negative_hazard = solution.final.hazard(solution.path) < -1e-9
    other_deaths = None
    if sample.background is not None:
        other_deaths = float(sample.count @ (sample.event - solution.excess_deaths))
    return Facts(
        n_subjects=int(sample.count.sum()),
        n_events=sample.n_events,
        n_clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        n_dropped=prepared.n_dropped,
        n_iter=solution.root.n_iter,
        n_boot_failed=len(chosen.variance.failed_replicates),
        negative_hazard_share=float(np.average(has_negative_hazard, weights=sample.weight)),
        seed=seed,
        notes=(*notes, *excess.notes),
        n_rows=0 if prepared.owner is None else int(np.isin(prepared.owner, prepared.rows).sum()),
        n_late=int(sample.count @ (sample.entry > 0)),
        other_deaths=other_deaths,
        little_excess=excess.little_excess,
        incidences=None if prepared.competing is None else _incidences(sample, prepared.competing.sample),
    )


def _incidences(sample: Sample, competing: Sample) -> tuple[float, float, float]:
    """By the last time with `_STILL_FOLLOWED` subjects yet to leave. After that, one event moves them far."""
    spells = sample.all_spells
    event = spells.is_last & sample.event[spells.subject]
    other = spells.is_last & competing.event[spells.subject]
    entry = np.where(spells.start > sample.origin, spells.start, 0.0)
    times, of_event, of_other = aalen_johansen(spells.stop, event, other, sample.weight[spells.subject], entry)
    to_leave = np.cumsum(sample.count[::-1])[::-1]
    late = sample.time[to_leave >= min(_STILL_FOLLOWED, to_leave[0])][-1]
    at = np.searchsorted(times, late)
    return float(late), float(of_event[at]), float(of_other[at])


def _subjects(prepared: Prepared, solution: Solution, estimate: Estimate) -> Subjects:
    u = _posterior(prepared, estimate, solution.root.u)
    posterior = pd.Series(u, prepared.frame.index, name="posterior_susceptible")
    given = {name: prepared.frame[name].array.copy() for name in kept_columns(prepared.design)}
    columns = Columns(given, prepared.rows, prepared.owner)
    return Subjects(solution.risk_sets, solution.root, prepared.rows, posterior, columns, solution.second)


def _posterior(prepared: Prepared, estimate: Estimate, fitted: Floats) -> Floats:
    """Each row has its subject's u. Subjects of weight 0 are outside the sample, so theirs is a prediction."""
    u = np.full(len(prepared.frame), np.nan)
    u[prepared.rows] = fitted
    if prepared.owner is not None:
        u = u[prepared.owner]
    if prepared.outside is not None:
        predicted = ObservedRows.of(estimate, prepared.outside).posterior()
        u[np.isnan(u)] = predicted[prepared.outside.histories.subject]
    return u


def _warn_of_failed_replicates(fit: Fit) -> None:
    if fit.facts.n_boot_failed:
        warn(
            f"{fit.facts.n_boot_failed} of {fit.options.n_boot} bootstrap replicates failed (no finite estimate) and "
            "were left out, so the standard errors may be too small. Merge rare levels, or compare with "
            + words.argument("variance", "sandwich")
            + ".",
            BootstrapWarning,
        )
