"""The derivatives of γ's equation at fixed u. Most of the work is in Firth's term, whose leverages move too."""

import numpy as np

from lincure._model.incidence import Firth, Incidence
from lincure._support.types import Floats, Ints


def score_by_gamma(incidence: Incidence) -> Floats:
    """(p, p)"""
    firth = incidence.firth
    if firth is None:
        return -incidence.information
    sample = incidence.sample
    w = incidence.w
    # Each leverage moves with its own w (1 - w), and with the information.
    through_own = sample.X_squares(firth.leverage * (2 * (0.5 - w) ** 2 - w * (1 - w)))
    turned = firth.inverse @ _skew(incidence)
    through_information = -2 * sample.weight_of_one * np.einsum("aij,bji->ab", turned, turned)
    return through_own + through_information - incidence.information


def score_by_entry_hazard(incidence: Incidence, late: Ints) -> Floats:
    """(late, p), in each one's H(L), which lowers its log odds at entry."""
    sample = incidence.sample
    firth = incidence.firth
    w = incidence.w[late, None]
    slope = sample.X[late]
    if firth is not None and len(late):
        slope = slope * (1 + sample.weight_of_one * w * (1 - w) * firth.form[late, None])
        slope -= (1 - 2 * w) * _firth_by_variance(incidence, firth, late)
    return sample.weight[late, None] * w * (1 - w) * slope


def score_by_weight(incidence: Incidence) -> Floats:
    """(n, p), in each subject's c."""
    sample = incidence.sample
    firth = incidence.firth
    w = incidence.w
    terms = sample.X * (incidence.u - w)[:, None]
    if firth is not None:
        terms += (w * (1 - w))[:, None] * _firth_by_variance(incidence, firth, slice(None))
        if sample.sampling:  # the term is on the scale of the mean weight
            terms += incidence.penalty / sample.total_weight
    return terms


def _skew(incidence: Incidence) -> Floats:
    """(p, p, p): Σ c w (1 - w)(½ - w) X X X, which is half the derivative of the information in γ."""
    sample = incidence.sample
    w = incidence.w
    skewed = sample.weight * w * (1 - w) * (0.5 - w)
    return np.array([sample.X_squares(skewed * column) for column in sample.X.T])


def _firth_by_variance(incidence: Incidence, firth: Firth, rows: slice | Ints) -> Floats:
    """(rows, p): the derivative of Firth's term in each subject's c w (1 - w)."""
    sample = incidence.sample
    solved = firth.solved[rows]
    through_own = sample.X[rows] * (firth.form[rows] * (0.5 - incidence.w[rows]))[:, None]
    through_information = np.column_stack([np.einsum("ia,ia->i", solved @ skew, solved) for skew in _skew(incidence)])
    return sample.weight_of_one * (through_own - through_information)
