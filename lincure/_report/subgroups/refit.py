"""A model fitted again, to some of its rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lincure._cure.fraction import warn_if_no_cure
from lincure._data.frame import Frame
from lincure._fitting.advice import terms
from lincure._fitting.advice.advised_fit import fit_or_advise
from lincure._fitting.advice.request import Request
from lincure._formula.encoder import Encoder
from lincure._model.tails import ROBUST
from lincure._result.fit import Fit
from lincure._support.threads import one_at_a_time
from lincure._support.types import Bools, Floats


class Refitter:
    """Fits to parts of a `frame` that has its outcome, with the arguments of `fit`.

    `single_columns` says that each term is one column of a design that R made, and so may be an interaction.
    """

    def __init__(self, fit: Fit, frame: Frame, single_columns: bool) -> None:
        self._single_columns = single_columns
        self._fit = fit
        self._frame = frame
        self._counts = fit.design.roles.weights(frame) > 0
        encoders = {"incidence": fit.design.incidence, "latency": fit.design.latency, "competing": fit.design.competing}
        self._parts = {part: (encoder, _encoded(encoder, frame)) for part, encoder in encoders.items() if encoder}
        self._options = fit.options
        if fit.options.tail == "auto" and fit.estimate.cure:  # or a gap between subgroups might be one between rules
            self._options = replace(fit.options, tail=ROBUST.name)

    def to(self, rows: Bools) -> Fit:
        design = self._fit.design
        frame = self._frame.rows(rows)
        data = pd.DataFrame({name: frame[name].array for name in design.columns}, frame.index)
        formulas = {
            part: _formula(encoder, matrix[rows & self._counts], self._single_columns)
            for part, (encoder, matrix) in self._parts.items()
        }
        request = Request(
            data,
            design.roles,
            formulas.get("incidence"),
            formulas["latency"],
            design.missing,
            self._options,
            design.background,
            formulas.get("competing"),
        )
        refit = fit_or_advise(request, show_progress=False)
        warn_if_no_cure(refit)
        return refit


@one_at_a_time
def _encoded(encoder: Encoder, frame: Frame) -> Floats:
    return encoder.encode(frame)


def _formula(encoder: Encoder, matrix: Floats, single_columns: bool) -> terms.Formula:
    """Without the terms that are constant in these rows, and the interactions that such a term leaves nothing of."""
    formula = encoder.formula
    centred = matrix - matrix[:1]
    size = np.abs(centred).max(axis=0, initial=0.0)
    varies = size > 1e-12 * np.abs(matrix).max(axis=0, initial=0.0)
    scaled = np.divide(centred, size, out=np.zeros(centred.shape), where=varies)

    def rank(columns: list[int]) -> int:
        return int(np.linalg.matrix_rank(scaled[:, columns])) if columns else 0

    kept: list[int] = []
    dropped = []
    for term in sorted(terms.terms_of(formula), key=lambda term: len(term.factors)):
        own = encoder.groups[terms.label(formula, term)]
        may_repeat = single_columns or len(term.factors) > 1
        if not varies[own].any() or (may_repeat and rank(kept + own) == rank(kept)):
            dropped.append(term)
        else:
            kept += own
    return terms.without(formula, dropped)
