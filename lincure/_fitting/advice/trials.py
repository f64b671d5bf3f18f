"""Fit again with some arguments changed, a limited number of times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lincure._design.design import Prepared
from lincure._fitting.advice import terms
from lincure._fitting.advice.request import Changes, Request
from lincure._formula.parsing import ParsedFormula, parse
from lincure._result.fit import Fit
from lincure._result.options import Options
from lincure._sample.failures import Fault, fault_of
from lincure._support.warn import collecting_warnings
from lincure.errors import LincureError

MAX_TRIALS = 20
_MAX_ITER = {"newton": 200, "em": 4000}  # a trial that needs more counts as failed
_REPLICATES = 20
_ROUNDS = 4


class Trials:
    """`attempt` is the fit itself, without any advice."""

    def __init__(self, request: Request, attempt: Callable[[Prepared, Options], Fit]) -> None:
        self.request, self._attempt = request, attempt
        self._formulas = {part: request.formula(part) for part in request.parts}
        self._results: dict[str, Fit | LincureError] = {}

    def formula(self, part: str, changes: Changes) -> ParsedFormula:
        return parse(changes[part], part) if part in changes else self._formulas[part]

    def result(self, changes: Changes, *, last_resort: bool = False) -> Fit | LincureError:
        key = repr(sorted(changes.items()))
        if key not in self._results:
            if len(self._results) >= MAX_TRIALS - 2 * (not last_resort):
                return LincureError("not tried")
            try:
                with collecting_warnings(), np.errstate(all="ignore"):
                    self._results[key] = self._fit(changes)
            except LincureError as error:
                self._results[key] = error.with_traceback(None)
            except np.linalg.LinAlgError as error:
                self._results[key] = LincureError(str(error))
        return self._results[key]

    def _fit(self, changes: Changes) -> Fit:
        request = self.request.changed(changes)
        options = request.options
        if changes.keys() - {"max_iter", "solver"}:
            options = replace(options, max_iter=min(options.max_iter or 10**9, _MAX_ITER[options.solver]))
        # The caller's generator must not be drawn from.
        options = replace(options, n_boot=min(options.n_boot, _REPLICATES), n_jobs=None, random_state=0)
        return self._attempt(request.prepared(), options)

    def working(self, changes: Changes, *, last_resort: bool = False) -> Changes | None:
        """`changes` if they give a fit; with the sandwich, if a short bootstrap leaves a long one in doubt."""
        result = self.result(changes, last_resort=last_resort)
        if isinstance(result, Fit):
            return changes | {"variance": "sandwich"} if result.facts.n_boot_failed > _REPLICATES / 10 else changes
        fault = fault_of(result)
        if fault and fault.kind == "variance" and "variance" not in changes:
            return self.working(changes | {"variance": "sandwich"}, last_resort=last_resort)
        if fault and fault.kind == "stalled" and self.request.options.max_iter and "max_iter" not in changes:
            return self.working(changes | {"max_iter": None}, last_resort=last_resort)
        return None

    def by_dropping(self, changes: Changes, fault: Fault | None = None) -> Changes | None:
        """`changes`, less the terms that one failure after another blames. `fault` is theirs, if it is known."""
        for done in range(_ROUNDS + 2):
            if fault is None:
                if (found := self.working(changes)) is not None:
                    return found
                result = self.result(changes)
                fault = fault_of(result) if isinstance(result, LincureError) else None
            if fault is None or fault.kind in ("uncensored", "variance"):
                return None
            formula = self.formula(fault.part, changes)
            # One term at a time keeps the most; then all that are blamed; and at last the whole part.
            blamed = terms.behind(formula, fault.columns)[: 1 if done < _ROUNDS - 2 else None]
            if not (dropped := blamed if blamed and done < _ROUNDS else terms.terms_of(formula)):
                return None
            changes, fault = changes | {fault.part: terms.without(formula, dropped)}, None
        return None
