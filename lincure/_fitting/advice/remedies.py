"""Turn a failure into an error that says what the data show, and names only remedies that were tried on them."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from lincure._data.design import Prepared
from lincure._data.frame import list_values
from lincure._fitting.advice import findings, terms
from lincure._fitting.advice.request import PARTS, Changes
from lincure._fitting.advice.trials import Trials
from lincure._model.fit import Fit
from lincure._risk.follow_up import MIN_CURED
from lincure._sample.failures import Fault, fault_of
from lincure.errors import LincureError

_MAX_LOGIT_SE = 1.0
_BARE: Changes = {
    "incidence": "1",
    "latency": "1",
    "penalty": None,
    "variance": "sandwich",
    "max_iter": None,
    "solver": "newton",
}


def advised(error: LincureError, trials: Trials, prepared: Prepared | None) -> LincureError:
    """`error`, which has a fault, worded afresh. `prepared` is `None` if the data were refused before that."""
    advice = _Advice(error, trials, prepared)
    listed = [f"\n  {_arguments(remedy)}{advice.meaning(remedy)}" for remedy in advice.remedies]
    opening = "This was tried, and gives a fit:" if len(listed) == 1 else "Each of these was tried, and gives a fit:"
    ending = opening + "".join(listed) if listed else "No simpler model that was tried gives a fit either."
    worded = type(error)(" ".join([*advice.sentences, ending]))
    worded.remedies = advice.remedies
    return worded


class _Advice:
    def __init__(self, error: LincureError, trials: Trials, prepared: Prepared | None) -> None:
        self._trials, self._prepared, self._options = trials, prepared, trials.request.settled_options
        self._base: Changes = {}
        self.sentences, self.remedies = [str(error)], list[Changes]()
        for remedy in self._search(fault_of(error) or Fault("", "")):
            if remedy is not None and remedy not in self.remedies:
                self.remedies.append(remedy)
        if not self.remedies:
            bare = self._base | dict.fromkeys(trials.request.parts, "1")
            for changes in (bare, self._without_cure | {"latency": "1"}):
                if (remedy := trials.working(changes, last_resort=True)) is not None:
                    self.remedies.append(remedy)
                    break

    @property
    def _without_cure(self) -> Changes:
        return {"cure": False} | ({"penalty": None} if self._options.penalty else {})

    def _try(self, **changes: Any) -> Changes | None:
        return self._trials.working(self._base | changes)

    def _search(self, fault: Fault) -> Iterator[Changes | None]:
        options, trials, prepared = self._options, self._trials, self._prepared
        if fault.kind == "stalled" and (options.max_iter or options.solver == "em"):
            self._base = {"max_iter": None} if options.max_iter else {}
            self._base |= {"solver": "newton"} if options.solver == "em" else {}
            result = trials.result(self._base)
            if isinstance(result, Fit) or (deeper := fault_of(result)) is None:
                yield self._try()
                return
            fault, self.sentences = deeper, [str(result)]
        if fault.kind == "uncensored":
            yield trials.by_dropping(self._without_cure)
        elif fault.kind == "variance":
            self.sentences[0] = self.sentences[0].split(". ")[0] + "."
            yield self._try(variance="sandwich")
            if options.variance == "bootstrap" and options.cure and not options.penalty and self._shows_cure():
                remedy = self._try(penalty="firth")
                yield None if remedy is None or "variance" in remedy else remedy
        elif prepared is None:
            found = trials.by_dropping({}, fault)
            yield found or (trials.by_dropping(self._without_cure) if options.cure else None)
        elif fault.part == "latency":
            yield from self._for_latency(fault, prepared)
        else:
            yield from self._for_incidence(fault, prepared)

    def _for_latency(self, fault: Fault, prepared: Prepared) -> Iterator[Changes | None]:
        options, formula = self._options, self._trials.formula("latency", {})
        self.sentences[0] = self.sentences[0].split(" Remove it from")[0]
        self.sentences += findings.latency_levels(prepared, fault) + findings.too_few(prepared, "latency")
        yield self._trials.by_dropping(self._base, fault)
        if fault.kind != "aliased":
            if blamed := terms.behind(formula, fault.columns):
                yield self._try(latency=terms.held_constant(formula, blamed))
            if (ends := options.window_ends()) is not None:
                yield self._try(knots=ends[::-2][::-1].tolist()) or self._try(knots=ends[-1:].tolist())
            elif options.method == "piecewise":
                yield self._try(knots=2) or self._try(knots=1)
            elif options.min_events != "auto":
                yield self._try(min_events="auto")
            if options.cure and options.tail in ("constant", "free"):
                yield self._try(tail="zero")
        if options.cure and not self.remedies:
            if not self._shows_cure():
                self.sentences.append(findings.no_plateau(prepared))
            yield self._trials.by_dropping(self._without_cure)

    def _for_incidence(self, fault: Fault, prepared: Prepared) -> Iterator[Changes | None]:
        options, trials, shows_cure = self._options, self._trials, self._shows_cure()
        levels = findings.incidence_levels(prepared, fault)
        if not isinstance(trials.result(_BARE), Fit):  # no covariate is to blame
            self.sentences = [self._about_tail(prepared) if shows_cure else findings.no_plateau(prepared)]
            self.sentences.append("The cured fraction has no estimate above 0, even without covariates.")
        else:
            if fault.columns == ("Intercept",):
                self.sentences = ["With these terms, the cured fraction has no estimate above 0."]
            self.sentences += (levels or findings.set_apart(prepared, fault)) + findings.too_few(prepared, "incidence")
            if not shows_cure:
                self.sentences.append(findings.no_plateau(prepared))
            elif not levels and options.tail in ("constant", "free"):
                self.sentences.append(self._about_tail(prepared))
        if not shows_cure:
            yield trials.by_dropping(self._without_cure)
        if options.tail in ("constant", "free") and findings.plateau_size(prepared):
            yield self._try(tail="zero")
        if options.tail != "constant" and not levels:
            result = trials.result(self._base | {"tail": "constant", "variance": "sandwich"})
            if isinstance(result, Fit) and result.uncertainty.gamma_variance[0, 0] <= _MAX_LOGIT_SE**2:
                yield self._try(tail="constant")
        if not isinstance(trials.result(_BARE), Fit):
            return
        # Firth's penalty makes any cured fraction positive, so it is offered only where the data show one without it.
        if shows_cure and not options.penalty:
            yield self._try(penalty="firth")
        yield trials.by_dropping(self._base, fault)
        if not self.remedies:
            yield trials.by_dropping(self._without_cure)

    def _shows_cure(self) -> bool:
        """Whether, without covariates or penalty, the cured fraction is clearly above 0 under the rule that suits."""
        result = self._trials.result(_BARE | {"tail": "auto"})
        if not isinstance(result, Fit) or result.follow_up is None:
            return False
        if not result.follow_up.sufficient and result.estimate.rules.tail == "zero":
            return False
        highest = result.estimate.gamma[0] + 1.96 * np.sqrt(result.uncertainty.gamma_variance[0, 0])
        return bool(expit(-highest) > MIN_CURED)

    def _about_tail(self, prepared: Prepared) -> str:
        if not findings.plateau_size(prepared):
            return findings.no_plateau(prepared)
        return f'With tail="{self._options.tail}", these data do not tell the cured from those yet to have the event.'

    def meaning(self, remedy: Changes) -> str:
        """What the user gives up."""
        notes = []
        if remedy.get("cure") is False:
            notes.append("Aalen's model, in which nobody is cured")
        if remedy.get("penalty"):
            notes.append("keeps every term, with finite estimates")
        if remedy.get("tail") == "zero" and self._prepared is not None:
            notes.append(f'"cured" then means "no event by time {self._prepared.sample.last_event:.5g}"')
        if remedy.get("tail") == "constant":
            notes.append("the hazard of the susceptible is taken to go on as it was late in follow-up")
        for part in PARTS:
            if part in remedy:
                before, after = (self._trials.formula(part, changes) for changes in ({}, remedy))
                kept = {terms.label(after, term) for term in after.terms}
                if gone := [name for term in before.terms if (name := terms.label(before, term)) not in kept]:
                    notes.append(f"{part} without {list_values(gone, 4)}")
        return f"  ({'; '.join(notes)})" if notes else ""


def _arguments(remedy: Changes) -> str:
    def show(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else repr(value)

    return ", ".join(f"{name}={show(value)}" for name, value in remedy.items())
