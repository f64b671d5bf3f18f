"""From checked data to a `Fit`."""

import numpy as np
import pandas as pd

from lincure._design.design import Prepared
from lincure._fitting.notes import risk_set_notes, separation_notes
from lincure._fitting.tail import choose_tail, solve_under
from lincure._fitting.thin_start import thin_start_notes, unseen_jump_notes
from lincure._inference.bootstrap import run_bootstrap
from lincure._inference.cured_fraction import fraction_bounds, of_fitted
from lincure._inference.thin_jumps import find_thin_jumps, find_unseen_jump, joined, with_thin_jumps
from lincure._inference.uncertainty import Uncertainty
from lincure._inference.variance import closed_form_variance, whole_variance
from lincure._result.estimate import Estimate
from lincure._result.fit import Columns, Facts, Fit, Subjects
from lincure._result.observed_rows import ObservedRows
from lincure._result.options import Options, draw_seed
from lincure._risk.follow_up import check_follow_up
from lincure._sample.failures import Fault, blamed, fault_of
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._solver.solver import Control, Root
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import BootstrapWarning, ConvergenceError, DataError, FollowUpWarning


def fit_prepared(prepared: Prepared, options: Options, show_progress: bool = False) -> Fit:
    sample, seed = prepared.sample.from_first_entry(), draw_seed(options.random_state)
    options = options.for_data(sample.background is not None)
    if options.variance == "martingale":
        _require_martingale(sample)
    # Deaths from other causes leave no plateau to look for.
    ties, can_level = options.ties_in(sample), sample.cure and sample.background is None
    follow_up = check_follow_up(sample, ties) if can_level else None
    control = Control(options.solver, options.tol, options.max_iter, _show_step if show_progress else None)
    solution = solve_under(choose_tail(sample, options, follow_up), sample, ties, options, control)
    variance, failed = _variance(solution, options, control, seed, show_progress)

    estimate, root, final = Estimate.from_solution(solution), solution.root, solution.final
    thin, unseen = find_thin_jumps(final, root.u), find_unseen_jump(final, root.u)
    disease = sample.event * root.u * (1.0 if root.share is None else root.share)  # r
    facts = Facts(
        n_subjects=int(sample.count.sum()),
        n_events=sample.n_events,
        n_clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        n_dropped=prepared.n_dropped,
        n_iter=root.n_iter,
        n_boot_failed=failed,
        negative_hazard_share=float(np.average(final.hazard(solution.path) < -1e-9, weights=sample.weight)),
        seed=seed,
        notes=(
            *prepared.notes,
            *risk_set_notes(final, options),
            *thin_start_notes(prepared, final, thin),
            *unseen_jump_notes(unseen if variance else None),
            *separation_notes(sample, root.gamma, variance),
        ),
        n_rows=0 if prepared.owner is None else int(np.isin(prepared.owner, prepared.rows).sum()),
        n_late=int(sample.count @ (sample.entry > 0)),
        other_deaths=None if sample.background is None else float(sample.count @ (sample.event - disease)),
    )
    posterior = pd.Series(_posterior(prepared, estimate, root), prepared.frame.index, name="posterior_susceptible")
    given = {name: prepared.frame[name].array.copy() for name in prepared.design.covariates}
    columns = Columns(given, prepared.rows, prepared.owner)
    subjects = Subjects(solution.risk_sets, root, prepared.rows, posterior, columns, solution.second)
    variance = variance and with_thin_jumps(variance, joined(thin, unseen))
    fit = Fit(options, prepared.design, estimate, follow_up, facts, variance, subjects)
    if sample.cure and estimate.rules.tail.allows_for_doubt:
        fit.known["cured_fraction"] = of_fitted(solution, variance)[0]
        _warn_of_robust_tail(fit)
    return fit


def _require_martingale(sample: Sample) -> None:
    if sample.cluster is not None:
        raise DataError(
            'variance="martingale" takes subjects as independent. With cluster_col, use "sandwich" or "bootstrap".'
        )
    if sample.spells or sample.n_constant:
        feature = "const() terms" if sample.n_constant else "late entry or several rows a subject (entry_col, id_col)"
        raise DataError(f'variance="martingale" does not cover {feature}. Use "sandwich" or "bootstrap".')


def _variance(
    solution: Solution, options: Options, control: Control, seed: int, show_progress: bool
) -> tuple[Uncertainty | None, int]:
    """The whole variance, and the number of bootstrap replicates that failed."""
    try:
        sampling, failed = closed_form_variance(options.variance, solution), 0
        if options.variance == "bootstrap":
            sampling, failed = run_bootstrap(solution, control, options.n_boot, seed, options.n_jobs, show_progress)
        variance = sampling and whole_variance(sampling, solution)
    except ConvergenceError as error:
        raise blamed(error, fault_of(error) or Fault("variance", "incidence")) from None
    if failed:
        warn(
            f"{failed} of {options.n_boot} bootstrap replicates failed (no finite estimate) and were left out, so the "
            'standard errors may be too small. Merge rare levels, or compare with variance="sandwich".',
            BootstrapWarning,
        )
    return variance, failed


def _warn_of_robust_tail(fit: Fit) -> None:
    if fit.options.tail == "auto" and fit.follow_up is not None:
        warn(
            f'Follow-up looks {fit.follow_up}. Used tail="robust": the hazard of the susceptible goes on as it was '
            "over the last half of the events, and every interval allows for doubt about that. See how much rests "
            "on it with compare_tails(); an explicit tail= turns this warning off.",
            FollowUpWarning,
        )
    fraction, se = fit.known["cured_fraction"]
    lower, upper = fraction_bounds(fraction, se, fit.options.alpha, fit.estimate.rules.tail)
    if lower == 0:
        warn(
            f"The data show no cure: the cured fraction's interval runs from 0 to {upper:.1%}. The incidence's odds "
            "ratios then mean little. Compare survival within follow-up instead, or fit with cure=False.",
            FollowUpWarning,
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
        u[np.isnan(u)] = ObservedRows.of(estimate, prepared.outside).posterior()[prepared.outside.histories.subject]
    return u
