"""Keep a few wild last jumps from setting the scale of a whole panel. The R package has the same rule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lincure._support.types import Floats


@dataclass(frozen=True)
class Curve:
    """A drawn estimate. `lower` and `upper` enclose it and its shading, and `margin` is its interval's half-width."""

    times: Floats
    centre: Floats
    lower: Floats
    upper: Floats
    margin: Floats
    colour: str

    def legible_range(self, anchor: float) -> tuple[float, float]:
        """The range over the well-determined stretch, or the whole range if that is at most twice as tall.

        The stretch lasts while the noise is within three times its size at `anchor`, or a tenth of the curve's height.
        The jumps count as noise too: a fit may have no variance, and the sandwich is too small in the last risk sets.
        """
        jumps = np.sqrt(np.cumsum(np.diff(self.centre, prepend=0) ** 2))
        noise = np.fmax(jumps, np.fmax.accumulate(self.margin / 2))
        usual = noise[self.times <= anchor].max(initial=0)
        firm = np.logical_and.accumulate(noise <= np.maximum(3 * usual, np.maximum.accumulate(abs(self.centre)) / 10))
        low, high = self.lower[firm].min(initial=0), self.upper[firm].max(initial=0)
        lowest, highest = self.lower.min(initial=0), self.upper.max(initial=0)
        return (low, high) if 0 < 2 * (high - low) < highest - lowest else (lowest, highest)


def fit_to_firm_stretch(ax: Any, curves: list[Curve], anchor: float, earlier: Floats) -> None:
    """Scale `ax` to the curves' legible ranges and to the `earlier` range of its data, and mark what is cut off."""
    bounds = [bound for curve in curves for bound in curve.legible_range(anchor)] + [*earlier[np.isfinite(earlier)]]
    ax.dataLim.intervaly = min(bounds), max(bounds)  # not set_ylim, which would cut off whatever is drawn later
    ax.autoscale_view(scalex=False)
    bottom, top = sorted(ax.get_ylim())
    for curve in curves:
        for sign, edge, outer in ((1, top, curve.upper), (-1, bottom, curve.lower)):
            for values, label, face in ((curve.centre, "estimate", curve.colour), (outer, "shading", "white")):
                if (outside := sign * values > sign * edge).any():
                    at = curve.times[outside.argmax()], edge
                    style = {"color": curve.colour, "mfc": face, "clip_on": False, "scalex": False, "scaley": False}
                    limits = ax.dataLim.frozen()
                    ax.plot(*at, "^" if sign > 0 else "v", label=f"{label} leaves the panel", zorder=5, **style)
                    ax.dataLim.set(limits)
                    if label == "estimate":
                        _write_extreme(ax, at, sign, sign * (sign * values).max(), curve.colour)
                    break


def _write_extreme(ax: Any, at: tuple[float, float], sign: int, extreme: float, colour: str) -> None:
    above = sum(getattr(text, "xy", (0, None))[1] == at[1] for text in ax.texts)  # other curves' notes at this edge
    ax.annotate(
        f"to {extreme:.3g}".replace("-", "−"),
        at,
        (-6, -sign * (4 + 11 * above)),
        textcoords="offset points",
        ha="right",
        va="top" if sign > 0 else "bottom",
        color=colour,
        fontsize="small",
        bbox={"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1},
    )
