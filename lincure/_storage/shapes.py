"""Check that a file's arrays fit together. The compiled loops trust their shapes, and index without checking."""

from typing import Any

import numpy as np

from lincure._data.design import Design
from lincure._inference.base import Tabulated, Uncertainty, stops
from lincure._inference.bootstrap import Bootstrap
from lincure._model.estimate import Estimate
from lincure._model.fit import Fit
from lincure._model.suprema import Suprema
from lincure._root.solver import Root
from lincure._sample.sample import Sample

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


def check_estimate(estimate: Estimate, design: Design) -> None:
    timeline, ties = estimate.timeline, estimate.rules.ties
    m, p, q = len(timeline), len(estimate.x_basis.names), len(estimate.z_basis.names)
    for basis, size in ((estimate.x_basis, p), (estimate.z_basis, q)):
        _require(_has((size,), basis.centre, basis.scale), _has((size, size), basis.rotation))
        _require((basis.scale > 0).all(), np.diag(basis.rotation).all())
    _require(
        _has((p,), estimate.gamma),
        _has((m + 1, q), estimate.path),
        _has((m + 1, q), estimate.relief) or _has((0, q), estimate.relief),
        _has((m,), timeline.starts, timeline.ends),
        _has((len(ties.times),), ties.times, ties.counts, ties.gaps),
        _has((estimate.n_varying,), estimate.frozen_after, inf=True),
        estimate.trusted is None or any(_has((k, estimate.n_varying), estimate.trusted, inf=True) for k in (3, 4)),
        m > 0 and 0 <= timeline.n_windows <= m and 0 < estimate.n_varying <= q,
        _rising(np.column_stack((timeline.starts, timeline.ends)).ravel()),
        estimate.rules.tail in ("zero", "constant", "free", "robust"),
        estimate.x_basis.names == (design.incidence.names if design.incidence else ()),
        estimate.z_basis.names == design.latency.names,
        q - estimate.n_varying == design.latency.n_constant,
    )


def check_subjects(sample: Sample, root: Root, rows: Any, n_rows: int, estimate: Estimate) -> None:
    n, q = len(sample.time), estimate.path.shape[1]
    _require(
        _has((n,), sample.time, sample.weight, sample.count, root.u),
        _has((n,), sample.event, kind="b"),
        _has((n,), rows, kind="iu"),
        _has((n, len(root.gamma)), sample.X),
        _has((n, q), sample.Z),
        sample.n_varying == estimate.n_varying,
        _rising(sample.time),
        ((sample.count >= 1) & (sample.count <= 1e13)).all(),
    )
    _require(_has((n,), sample.unit, kind="iu"), 0 <= sample.unit.min() <= sample.unit.max() < n)
    _require(0 <= rows.min() <= rows.max() < n_rows)
    if (spells := sample.spells) is not None:
        size = len(spells.subject)
        _require(_has((size,), spells.start, spells.stop), _has((size, q), spells.Z))
        _require(_has((size,), spells.subject, kind="i"), np.array_equal(spells.subject[spells.is_last], np.arange(n)))


def check_uncertainty(estimate: Estimate, variance: Uncertainty | None, suprema: Suprema | None) -> None:
    (rows, q), p, varying = estimate.path.shape, len(estimate.gamma), estimate.n_varying
    if isinstance(variance, Bootstrap):
        _require(_has((rows, q, variance.gammas.shape[1]), variance.paths), len(variance.gammas) == p)
    if isinstance(variance, Tabulated):
        _require(
            _has((p, p), variance.gamma_variance),
            _has((len(stops(estimate.timeline)), rows, q, q), variance.table.variance),
            _has((rows, q, p), variance.table.cross),
        )
    if suprema is not None:
        _require(
            suprema.observed.shape == suprema.simulated.shape[:2] == (2, varying),
            _has((varying,), suprema.floor, suprema.end),
            suprema.start is None or _has((varying,), suprema.start),
        )


def check_fit(fit: Fit) -> None:
    """What must agree between the sections."""
    options, estimate, facts = fit.options, fit.estimate, fit.facts
    if max(options.n_sim, options.n_boot) > _MOST_DRAWS:
        raise ValueError(f"it asks for more than {_MOST_DRAWS:,} draws")
    _require(
        options.cure == estimate.cure == (fit.follow_up is not None),
        (options.variance is None) == (fit.variance is None),
        (options.variance == "bootstrap") == isinstance(fit.variance, Bootstrap) or fit.subjects is None,
        fit.subjects is not None or fit.variance is None or fit.stored_suprema is not None,
        0 < facts.n_events <= facts.n_subjects,
        facts.seed >= 0,
    )
