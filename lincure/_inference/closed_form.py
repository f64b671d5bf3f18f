"""The kinds of variance that follow from the subjects and the root alone, and so need not be saved."""

from lincure._inference.base import Uncertainty
from lincure._inference.martingale import Martingale
from lincure._inference.sandwich import Sandwich
from lincure._risk.risk_sets import RiskSets
from lincure._root.solver import Root


def closed_form_variance(kind: str | None, risk_sets: RiskSets, root: Root) -> Uncertainty | None:
    if kind == "sandwich":
        return Sandwich(risk_sets, root)
    return Martingale(risk_sets, root) if kind == "martingale" else None
