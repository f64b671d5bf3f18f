"""What a transform learns from the fitted rows, and uses for all later ones. Model files hold these.

`suits` says whether a state is one that a call with those `options` could have learnt.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from lincure._support.types import Floats

Arguments: TypeAlias = dict[str, Any]
"""A call's arguments by name, with the defaults filled in."""


@dataclass(frozen=True)
class Scaling:
    """(x - centre) / spread, with a number for each column of x. `None` leaves that step out."""

    centre: Floats | None
    spread: Floats | None

    def suits(self, options: Arguments) -> bool:
        centres, scales = options.get("center", True), options.get("scale", options.get("rescale", False))
        return (
            (self.centre is None, self.spread is None) == (centres is False, scales is False)
            and all(np.isfinite(numbers).all() for numbers in (self.centre, self.spread) if numbers is not None)
            and (self.spread is None or bool(self.spread.all()))
        )


@dataclass(frozen=True)
class BSpline:
    """The knot vector, which has each end of the fitted range degree + 1 times."""

    knots: Floats

    def suits(self, options: Arguments) -> bool:
        knots, ends = self.knots, options["degree"] + 1
        given = 0 if options["knots"] is None else len(options["knots"])
        n_inner = options["df"] - options["degree"] - bool(options["include_intercept"]) if options["df"] else given
        return bool(
            knots.shape == (n_inner + 2 * ends,)
            and np.isfinite(knots).all()
            and np.ptp(knots[:ends]) == np.ptp(knots[-ends:]) == 0
            and (given or (np.diff(knots) >= 0).all())
        )


@dataclass(frozen=True)
class CubicSpline:
    """The knots, with both ends. Each row of `constraints` is a sum of the coefficients that is held at 0."""

    knots: Floats
    constraints: Floats | None

    def suits(self, options: Arguments) -> bool:
        asked = options["constraints"]
        n_constraints = 0 if asked is None else len(np.atleast_2d(asked))
        size = options["df"] + n_constraints + options["cyclic"] if options["df"] else len(set(options["knots"])) + 2
        constrained = () if asked is None else (n_constraints, size - options["cyclic"])
        return bool(
            getattr(self.constraints, "shape", ()) == constrained
            and self.knots.shape == (size,)
            and np.isfinite(self.knots).all()
            and (np.diff(self.knots) > 0).all()
        )


@dataclass(frozen=True)
class Polynomials:
    """The recurrence of orthogonal polynomials: P[k+1] = (x - means[k]) P[k] - norms[k] / norms[k-1] P[k-1]."""

    means: Floats
    norms: Floats

    def suits(self, options: Arguments) -> bool:
        return bool(
            (self.means.shape, self.norms.shape) == ((options["degree"],), (options["degree"] + 1,))
            and np.isfinite(self.means).all()
            and ((self.norms > 0) & (self.norms < np.inf)).all()
        )


State: TypeAlias = Scaling | BSpline | CubicSpline | Polynomials
