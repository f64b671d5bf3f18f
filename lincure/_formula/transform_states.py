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
        centres = options.get("center", True) is not False
        scales = options.get("scale", options.get("rescale", False)) is not False
        if centres != (self.centre is not None) or scales != (self.spread is not None):
            return False
        if self.centre is not None and not np.isfinite(self.centre).all():
            return False
        return self.spread is None or bool(np.isfinite(self.spread).all() and self.spread.all())


@dataclass(frozen=True)
class BSpline:
    """The knot vector, which has each end of the fitted range degree + 1 times."""

    knots: Floats

    def suits(self, options: Arguments) -> bool:
        knots = self.knots
        n_at_each_end = options["degree"] + 1
        n_given = 0 if options["knots"] is None else len(options["knots"])
        n_inner = n_given
        if options["df"]:
            n_inner = options["df"] - options["degree"] - bool(options["include_intercept"])
        return bool(
            knots.shape == (n_inner + 2 * n_at_each_end,)
            and np.isfinite(knots).all()
            and np.ptp(knots[:n_at_each_end]) == 0
            and np.ptp(knots[-n_at_each_end:]) == 0
            and (n_given > 0 or (np.diff(knots) >= 0).all())  # the user's own knots may come in any order
        )


@dataclass(frozen=True)
class CubicSpline:
    """The knots, with both ends. Each row of `constraints` is a sum of the coefficients that is held at 0."""

    knots: Floats
    constraints: Floats | None

    def suits(self, options: Arguments) -> bool:
        asked = options["constraints"]
        n_constraints = 0 if asked is None else len(np.atleast_2d(asked))
        n_shared = 1 if options["cyclic"] else 0  # a cyclic spline's two ends have one coefficient
        df = options["df"]
        n_knots = df + n_constraints + n_shared if df else len(set(options["knots"])) + 2
        shape_of_constraints = () if asked is None else (n_constraints, n_knots - n_shared)
        return bool(
            getattr(self.constraints, "shape", ()) == shape_of_constraints
            and self.knots.shape == (n_knots,)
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
            self.means.shape == (options["degree"],)
            and self.norms.shape == (options["degree"] + 1,)
            and np.isfinite(self.means).all()
            and ((self.norms > 0) & (self.norms < np.inf)).all()
        )


State: TypeAlias = Scaling | BSpline | CubicSpline | Polynomials
