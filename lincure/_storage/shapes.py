"""Check that a file's arrays fit together. The compiled loops trust their shapes, and index without checking."""

from dataclasses import replace
from typing import Any

import numpy as np

from lincure._design.design import Design
from lincure._inference.bootstrap import Bootstrap
from lincure._inference.tabulated import Tabulated
from lincure._inference.thin_jumps import ThinJumps
from lincure._inference.uncertainty import stops
from lincure._inference.wrappers import Errors
from lincure._result.estimate import Estimate
from lincure._result.fit import Fit
from lincure._result.suprema import Suprema
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._solver.solver import Root

_LARGEST = 1e152
_MOST_DRAWS = 10_000_000


def _require(*conditions: Any) -> None:
    if not all(conditions):
        raise ValueError("its arrays do not match")


def _has(shape: tuple[int, ...], *arrays: Any, kind: str = "f", inf: bool = False) -> bool:
    """Floats must also be small enough to be squared, unless `inf` allows any."""
    most = np.inf if inf else _LARGEST
    return all(
        isinstance(array, np.ndarray)
        and array.shape == shape
        and array.dtype.kind in kind
        and (kind != "f" or (array.dtype == float and max(array.max(initial=0), -array.min(initial=0)) <= most))
        for array in arrays
    )


def _rising(values: Any) -> bool:
    return bool((np.diff(values, prepend=0) >= 0).all() and np.isfinite(values).all())


def _check_timeline(timeline: Timeline) -> None:
    m = len(timeline)
    pauses = timeline.pauses
    _require(_has((m,), timeline.starts, timeline.ends), _has((len(pauses), 2), pauses), timeline.added.ndim == 1)
    _require(
        m > 0 and timeline.open_ended <= timeline.n_windows <= m,
        _rising(np.append(timeline.origin, np.column_stack((timeline.starts, timeline.ends)))),
        _rising(pauses.ravel()),
        np.isin(timeline.added, timeline.ends).all() and len(timeline.own_ends) > 0,
    )


def check_estimate(estimate: Estimate, design: Design) -> None:
    timeline = estimate.timeline
    ties = estimate.rules.ties
    m = len(timeline)
    p = len(estimate.x_basis.names)
    q = len(estimate.z_basis.names)
    _require((estimate.root_timeline is None) == (estimate.root_path is None))
    for step in (estimate, estimate.at_root):
        _check_timeline(step.timeline)
        _require(_has((len(step.timeline) + 1, q), step.path))
    for basis, size in ((estimate.x_basis, p), (estimate.z_basis, q)):
        _require(_has((size,), basis.centre, basis.scale), _has((size, size), basis.rotation))
        _require((basis.scale > 0).all(), np.diag(basis.rotation).all())
    twins = estimate.rules.twins
    if twins is not None:
        _require(_has((q, q), twins.squares), 0 < twins.exposure < _LARGEST, estimate.rules.tail.penalised, p > 0)
    _require(
        _has((p,), estimate.gamma),
        _has((m + 1, q), estimate.unexposed) or _has((0, q), estimate.unexposed),
        _has((len(ties.times),), ties.times, ties.counts, ties.gaps),
        _has((estimate.n_varying,), estimate.frozen_after, inf=True),
        estimate.trusted is None or any(_has((k, estimate.n_varying), estimate.trusted, inf=True) for k in (3, 4)),
        0 < estimate.n_varying <= q,
        estimate.event_deciles.ndim == 1 and _rising(estimate.event_deciles),
        _rising(np.array([timeline.origin, estimate.last_event, estimate.last_time])),
        all(
            0 <= time < _LARGEST for time in (estimate.settling_time, estimate.constant_time, estimate.rules.cured_from)
        ),
        estimate.rules.guard_counts_susceptible_after >= 0,
        estimate.rules.min_events >= 0 and (ties.counts >= 1).all(),
        timeline.open_ended == estimate.rules.tail.goes_on,
        estimate.x_basis.names == (design.incidence.names if design.incidence else ()),
        estimate.z_basis.names == design.latency.names,
        q - estimate.n_varying == design.latency.n_constant,
    )


def check_subjects(sample: Sample, root: Root, rows: Any, n_rows: int, estimate: Estimate) -> None:
    n = len(sample.time)
    q = estimate.path.shape[1]
    _require(
        _has((n,), sample.time, sample.weight, sample.count, root.u),
        _has((n,), sample.event, kind="b"),
        _has((n,), rows, kind="iu"),
        _has((n, len(root.gamma)), sample.X),
        _has((n, q), sample.Z),
        sample.n_varying == estimate.n_varying,
        _rising(sample.time),
        (sample.last_event, sample.time[-1]) == (estimate.last_event, estimate.last_time),
        sample.background is None or (_has((n,), sample.background) and sample.background.min() >= 0),
        sample.weight.min() > 0 and 0 <= root.u.min() <= root.u.max() <= 1,
        0 <= sample.origin <= estimate.timeline.origin,
        ((sample.count >= 1) & (sample.count <= 1e13)).all(),
    )
    _require(_has((n,), sample.unit, kind="iu"), 0 <= sample.unit.min() <= sample.unit.max() < n)
    _require(0 <= rows.min() <= rows.max() < n_rows)
    spells = sample.spells
    if spells is not None:
        size = len(spells.subject)
        _require(_has((size,), spells.start, spells.stop), _has((size, q), spells.Z))
        _require(_has((size,), spells.subject, kind="i"), np.array_equal(spells.subject[spells.is_last], np.arange(n)))
        _require(_rising(spells.subject), np.array_equal(spells.stop[spells.is_last], sample.time))
        _require(
            ((spells.start >= 0) & (spells.start <= spells.stop) & (spells.stop <= sample.time[spells.subject])).all()
        )


def check_replicates(bootstrap: Bootstrap, solution: Solution) -> None:
    replicates = bootstrap.gammas.shape[1]
    _require(
        replicates > 1,
        _has((len(solution.root.gamma), replicates), bootstrap.gammas),
        _has((len(bootstrap.timeline) + 1, solution.root.path.shape[1], replicates), bootstrap.paths),
    )


def check_tabulated(variance: Tabulated, estimate: Estimate) -> None:
    rows, q = estimate.path.shape
    p = len(estimate.gamma)
    _require(_has((p, p), variance.gamma_variance), variance.exact is not None or variance.joint is not None)
    if variance.exact is not None:
        _require(
            _has((len(stops(estimate.timeline)), rows, q, q), variance.exact.variance),
            _has((rows, q, p), variance.exact.cross),
        )
    if variance.joint is not None:
        cells = variance.joint.cells
        size = p + cells.size * q
        _require(cells.ndim == 1, cells.size > 1, variance.joint.root.ndim == 2, len(variance.joint.root) == size)
        _require(cells[0] == 0, cells[-1] == rows - 1, (np.diff(cells) > 0).all())


def check_added_part(part: Errors, estimate: Estimate) -> None:
    units = part.path.shape[-1]
    _require(_has((len(estimate.gamma), units), part.gamma), _has((*estimate.path.shape, units), part.path))


def check_suprema(suprema: Suprema, estimate: Estimate) -> None:
    varying = estimate.n_varying
    _require(
        suprema.simulated.ndim == 3 and suprema.simulated.size > 0,
        suprema.observed.shape == suprema.simulated.shape[:2] == (2, varying),
        _has((varying,), suprema.floor, suprema.end),
        suprema.start is None or _has((varying,), suprema.start),
    )


def check_thin_jumps(thin: ThinJumps, estimate: Estimate) -> None:
    """Each becomes a whole path, so their number is bounded where paths are long."""
    size = len(thin.subject)
    _require(
        _has((size,), thin.subject, kind="i"),
        _has((size,), thin.start, thin.end),
        _has((size, estimate.path.shape[1]), thin.jump),
        _has((size, len(estimate.gamma)), thin.gamma),
        size <= max(1000, _MOST_DRAWS // estimate.path.size),
    )


def check_fit(fit: Fit) -> None:
    """What must agree between the sections."""
    options = fit.options
    estimate = fit.estimate
    facts = fit.facts
    roles = fit.design.roles
    has_replicates = fit.variance is not None and isinstance(fit.variance.sampling, Bootstrap)
    if max(options.n_sim, options.n_boot) > _MOST_DRAWS:
        raise ValueError(f"it asks for more than {_MOST_DRAWS:,} draws")
    _require(
        options.cure == estimate.cure,
        (fit.follow_up is not None) == (estimate.cure and fit.design.background is None),
        (facts.other_deaths is None) == (fit.design.background is None),
        (options.variance is None) == (fit.variance is None),
        (options.variance == "bootstrap") == has_replicates or fit.subjects is None,
        fit.subjects is not None or fit.variance is None or fit.stored_suprema is not None,
        0 < facts.n_events <= facts.n_subjects,
        facts.seed >= 0,
        (fit.competing is not None) == (bool(roles.competing_values) and not roles.fits_competing),
    )
    if fit.competing is not None:
        _check_competing(fit, fit.competing)


def _check_competing(fit: Fit, competing: Fit) -> None:
    _require(
        competing.design.roles == replace(fit.design.roles, fits_competing=True),
        not competing.estimate.cure,
        fit.facts.incidences is not None,
        fit.design.background is None,
        competing.estimate.last_time == fit.estimate.last_time,
        competing.options.variance == fit.options.variance,
        (competing.subjects is None) == (fit.subjects is None),
    )
    if fit.variance is not None:
        _require(competing.uncertainty.n_units == fit.variance.n_units)
