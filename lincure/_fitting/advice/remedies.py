"""What to try after each kind of fault. The list is fixed, and nothing on it is fitted beforehand."""

from dataclasses import dataclass
from typing import Any

from lincure._fitting.advice import terms
from lincure._fitting.advice.findings import Findings
from lincure._fitting.advice.request import Request
from lincure._result.options import Options
from lincure._sample.failures import Fault
from lincure._support import words


@dataclass(frozen=True)
class Remedy:
    changes: dict[str, Any]
    """Arguments of the fitter or of `fit`, to use in place of those given."""
    advice: str
    """Its line in the error."""


def remedies_for(fault: Fault, found: Findings, request: Request) -> list[Remedy]:
    """The best first."""
    options = request.options
    if fault.kind == "uncensored":
        return [_without_cure(options)]
    if fault.kind == "aliased":
        return _without_blamed_terms(fault, request)
    if fault.kind == "variance":
        return [] if options.variance == "sandwich" else [_changing({"variance": "sandwich"})]
    if found.cut_short:
        return [_default_solver(options)]
    if fault.part == "latency":
        return _for_latency(fault, request)
    return _for_incidence(fault, found, request)


def _for_latency(fault: Fault, request: Request) -> list[Remedy]:
    remedies = _without_blamed_terms(fault, request)
    if request.options.min_events != "auto":
        remedies.append(_changing({"min_events": "auto"}, "effects are frozen over the last events"))
    if request.options.cure and not remedies:
        remedies.append(_without_cure(request.options))
    return remedies


def _for_incidence(fault: Fault, found: Findings, request: Request) -> list[Remedy]:
    options = request.options
    remedies = []
    # Firth's penalty gives a cured fraction above 0 on any data. So without a plateau it is offered only as part of
    # the robust tail, whose intervals allow for that.
    separated_on_a_plateau = found.separated and found.plateau and options.tail in ("auto", "zero")
    if separated_on_a_plateau and options.penalty is None:
        remedies.append(_changing({"penalty": "firth"}, "keeps every term, with finite estimates"))
    if options.tail not in ("auto", "robust"):
        meaning = "the late hazard of the susceptible is taken to go on, and the intervals allow for doubt of it"
        remedies.append(_changing({"tail": "robust"}, meaning))
    if separated_on_a_plateau and not found.too_few:
        remedies += _without_blamed_terms(fault, request)
    if not found.plateau or not remedies:
        remedies.append(_without_cure(options))
    return remedies


def _default_solver(options: Options) -> Remedy:
    changes: dict[str, Any] = {}
    if options.max_iter is not None:
        changes["max_iter"] = None
    if options.solver != "newton":
        changes["solver"] = "newton"
    return _changing(changes)


def _without_cure(options: Options) -> Remedy:
    changes: dict[str, Any] = {"cure": False}
    if options.penalty is not None:
        changes["penalty"] = None
    return _changing(changes, "Aalen's model, in which nobody is cured")


def _without_blamed_terms(fault: Fault, request: Request) -> list[Remedy]:
    """One remedy, or none if no term is to blame."""
    formula = request.formula(fault.part)
    dropped = terms.with_interactions(formula, terms.behind(formula, fault.columns))
    if not dropped:
        return []
    rest = terms.without(formula, dropped)
    names = [terms.label(formula, term) for term in dropped]
    return [Remedy({fault.part: rest}, words.formula_without(fault.part, rest, names))]


def _changing(changes: dict[str, Any], meaning: str | None = None) -> Remedy:
    advice = words.join(", ", (words.argument(name, value) for name, value in changes.items()))
    if meaning is not None:
        advice += f"  ({meaning})"
    return Remedy(changes, advice)
