"""Keep a few wild last jumps from setting the scale of a whole panel."""

import numpy as np

from lincure._support.types import Bools, Floats


def legible_range(times: Floats, centre: Floats, bounds: Floats, margin: Floats, anchor: float) -> tuple[float, float]:
    """The range of B over its well-determined stretch, or the whole range if that is at most twice as tall.

    `bounds` (2, T) enclose the estimate and its shading, and `margin` is its interval's half-width. The stretch lasts
    while the noise is within three times its size at `anchor`, or a tenth of the curve's height. The jumps count as
    noise too: a fit may have no variance, and the sandwich is too small in the last risk sets.
    """
    jumps = np.sqrt(np.cumsum(np.diff(centre, prepend=0) ** 2))
    noise = np.fmax(jumps, np.fmax.accumulate(margin / 2))
    usual = noise[times <= anchor].max(initial=0)
    firm = np.logical_and.accumulate(noise <= np.maximum(3 * usual, np.maximum.accumulate(abs(centre)) / 10))
    return _shorter(bounds, firm)


def legible_rates(times: Floats, bounds: Floats, deciles: Floats) -> tuple[float, float]:
    """The same for a rate, whose noise does not add up: it is well determined until the last of the `deciles`."""
    return _shorter(bounds, times <= deciles[-1])


def _shorter(bounds: Floats, firm: Bools) -> tuple[float, float]:
    low, high = _span(bounds[:, firm])
    lowest, highest = _span(bounds)
    if 0 < 2 * (high - low) < highest - lowest:
        return low, high
    return lowest, highest


def _span(values: Floats) -> tuple[float, float]:
    """Their range, with 0 in it."""
    return values.min(initial=0), values.max(initial=0)
