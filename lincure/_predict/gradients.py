"""Derivatives in the whole path of B, for quantities that read it at several times."""

import numpy as np
from scipy import sparse

from lincure._predict.curves import Curves
from lincure._result.fit import Fit
from lincure._support.types import Floats


def hazard_gradient(curves: Curves, weight: Floats, times: Floats) -> Floats:
    """The derivatives (m + 1, q, T) of Σ_i weight[i, t] H_i(times[i, t]). The times are on the fit's own clock.

    `weight` is (n, T), and `times` is anything that broadcasts to it. Along a path of covariates, H_i gains
    Z'(B(stop) - B(start)) in each piece, as far as that lies before the time.
    """
    paths, estimate, n_times = curves.paths, curves.estimate, weight.shape[1]
    times, weight = np.broadcast_to(times, weight.shape)[paths.owner], weight[paths.owner]
    piece = np.concatenate((np.arange(len(paths.Z)), paths.later))
    edges = np.concatenate((paths.stop, paths.start[paths.later]))[:, None]
    signed = np.vstack((weight, -weight[paths.later])).ravel()
    cell, fraction = estimate.timeline.locate(np.minimum(times[piece], edges).ravel())
    time, piece = np.tile(np.arange(n_times), len(piece)), piece.repeat(n_times)
    shape = (len(estimate.path) * n_times, len(paths.Z))
    gradient = sparse.coo_array((signed * fraction, (cell * n_times + time, piece)), shape) @ paths.Z
    if estimate.timeline.sloped:  # within a cell, B is read off both of its ends
        before = np.maximum(cell - 1, 0) * n_times + time
        gradient += sparse.coo_array((signed * (1 - fraction), (before, piece)), shape) @ paths.Z
    return np.ascontiguousarray(gradient.reshape(len(estimate.path), n_times, -1).swapaxes(1, 2))


def shares_readings(curves: Curves) -> bool:
    """Whether these subjects all read B at the same two places, and outnumber the coefficients that they read."""
    same_times = curves.after is None or not np.ptp(curves.after)
    read = len(curves.estimate.gamma) + 2 * curves.estimate.path.shape[1]
    return same_times and not curves.paths.vary and len(curves) > read


def variance_through(fit: Fit, readings: Floats, by_gamma: Floats, by_readings: Floats, what: str) -> Floats:
    """The variances (n,) of numbers that read the path through the same rows `readings` (k, m + 1).

    Their derivatives are `by_gamma` (n, p) and `by_readings` (n, k q). One covariance matrix then serves all subjects,
    at p + k q passes over the fitted data and not n.
    """
    uncertainty, p, q = fit.uncertainty, by_gamma.shape[1], fit.estimate.path.shape[1]
    fit.require_subjects(what)
    of_path = np.einsum("km,ab->makb", readings, np.eye(q)).reshape(readings.shape[1], q, -1)
    of_path = np.concatenate((np.zeros((len(of_path), q, p)), of_path), axis=2)
    gradient = np.hstack((by_gamma, by_readings))
    return ((gradient @ uncertainty.linear_covariance(np.eye(p, of_path.shape[2]), of_path)) * gradient).sum(axis=1)
