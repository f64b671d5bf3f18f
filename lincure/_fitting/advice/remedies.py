"""Turn a failure into an error that says what the data show, and names only remedies that were tried on them."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from lincure._data.frame import list_values
from lincure._design.design import Prepared
from lincure._fitting.advice import findings, terms
from lincure._fitting.advice.request import PARTS, Changes
from lincure._fitting.advice.trials import Trials
from lincure._inference.cured_fraction import fraction_bounds, of_fitted
from lincure._result.fit import Fit
from lincure._risk.follow_up import MIN_CURED
from lincure._sample.failures import Fault, fault_of
from lincure.errors import LincureError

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
            if options.variance == "bootstrap" and options.cure and self._firth_would_help():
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
            if options.cure:
                yield self._suited_tail()
        if options.cure and not self.remedies:
            if not self._shows_cure():
                self.sentences.append(findings.no_sign_of_cure(prepared))
            yield self._trials.by_dropping(self._without_cure)

    def _for_incidence(self, fault: Fault, prepared: Prepared) -> Iterator[Changes | None]:
        trials, shows_cure = self._trials, self._shows_cure()
        blames_terms, levels = isinstance(trials.result(_BARE), Fit), findings.incidence_levels(prepared, fault)
        if not blames_terms:
            self.sentences = ["The cured fraction has no estimate above 0, even without covariates."]
        elif fault.columns == ("Intercept",):
            self.sentences = ["With these terms, the cured fraction has no estimate above 0."]
        if blames_terms:
            self.sentences += (levels or findings.set_apart(prepared, fault)) + findings.too_few(prepared, "incidence")
        if not shows_cure:
            self.sentences.append(findings.no_sign_of_cure(prepared))
        elif not (blames_terms and levels) and self._tail in ("constant", "free"):
            self.sentences.append(
                f'With tail="{self._tail}", these data do not tell the cured from those yet to have the event.'
            )
        yield self._suited_tail()
        if not shows_cure:
            yield trials.by_dropping(self._without_cure)
        if blames_terms:
            yield self._try(penalty="firth") if self._firth_would_help() else None
            yield trials.by_dropping(self._base, fault)
        if not self.remedies:
            yield self._try(tail="robust") if self._tail != "robust" else None
            yield trials.by_dropping(self._without_cure)

    @cached_property
    def _by_default(self) -> Fit | None:
        """The fit without covariates, under the tail rule that suits the follow-up."""
        result = self._trials.result(_BARE | {"tail": "auto"})
        return result if isinstance(result, Fit) else None

    @property
    def _default_tail(self) -> str:
        return self._by_default.estimate.rules.tail.name if self._by_default else "robust"

    @property
    def _tail(self) -> str:
        """The rule that failed."""
        return self._default_tail if self._options.tail == "auto" else self._options.tail

    def _suited_tail(self) -> Changes | None:
        """The zero tail would often give a fit on short follow-up too, but by taking delay for cure."""
        return None if self._tail == self._default_tail else self._try(tail=self._default_tail)

    def _shows_cure(self) -> bool:
        """Whether, without covariates, the cured fraction is clearly above 0."""
        if (fit := self._by_default) is None:
            return False
        fraction, se = of_fitted(fit.require_subjects("Advice").solution, fit.uncertainty)[0]
        return bool(fraction_bounds(fraction, se, 0.05, fit.estimate.rules.tail)[0] > MIN_CURED)

    def _firth_would_help(self) -> bool:
        """The penalty makes any cured fraction positive, so it needs data that show one. The robust tail has it."""
        return not self._options.penalty and self._tail != "robust" and self._shows_cure()

    def meaning(self, remedy: Changes) -> str:
        """What the user gives up."""
        notes = []
        if remedy.get("cure") is False:
            notes.append("Aalen's model, in which nobody is cured")
        if remedy.get("penalty"):
            notes.append("keeps every term, with finite estimates")
        if remedy.get("tail") == "zero" and self._prepared is not None:
            notes.append(f'"cured" then means "no event by time {self._prepared.sample.last_event:.5g}"')
        if remedy.get("tail") == "robust":
            notes.append(
                "the late hazard of the susceptible is taken to go on, and the intervals allow for doubt of it"
            )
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
