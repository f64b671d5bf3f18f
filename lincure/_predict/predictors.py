"""The predictor for a `part`."""

from typing import Any

from lincure._predict.life_curves import PARTS
from lincure._predict.lifetime import LifetimePredictor
from lincure._predict.points import Predictor
from lincure._result.fit import Fit
from lincure._support.arguments import require_choice


def predictor(
    fit: Fit, data: Any, conditional_after: Any, part: str, monotone: bool = True, *, warns: bool = True
) -> Predictor:
    require_choice("part", part, ("population", "susceptible", *PARTS))
    return (LifetimePredictor if part in PARTS else Predictor)(
        fit, data, conditional_after, part, monotone, warns=warns
    )
