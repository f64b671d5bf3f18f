"""What the charts over time share: the axis, the times to draw, and the curves' layers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lincure._predict.delta.errors import is_joint
from lincure._predict.quantities.base import Interval
from lincure._report.chart import Layer, Panel
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._support import words
from lincure._support.types import Floats
from lincure.errors import DataError

COSTLY_TIMES = 100  # where each time's variance costs passes over the data


def readable(name: Any, labels: Any) -> str:
    """The user's label for a term, a group or the time column, if there is one."""
    if labels is None:
        return str(name)
    if not isinstance(labels, Mapping):
        raise DataError(f'labels must be a dict, as in {{"{name}": "readable text"}}; got a {type(labels).__name__}.')
    return str(labels.get(name, name))


def level(fit: Fit) -> str:
    return f"{100 * (1 - fit.options.alpha):g}%"


def round_numbers(low: float, high: float, most: int = 8) -> Floats:
    """Ticks within a range, at multiples of 1, 2 or 5 times a power of ten."""
    steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
    step = steps[(high - low) / steps < most * (1 + 1e-9)][0]
    multiples = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
    return step * multiples + 0.0  # adding 0 takes the sign off -0


def ribbon(interval: Interval, times: Floats, colour: int, steps: bool = False) -> Layer:
    return Layer("interval", times, lower=interval.lower, upper=interval.upper, colour=colour, steps=steps)


def missing_intervals(fit: Fit) -> list[Layer]:
    """A rate reads B at many times, and an older file without subjects has no covariance between times."""
    if fit.variance is None or is_joint(fit):
        return []
    return [Layer("note", y=np.array([0.94]), label="no intervals: saved without its subjects")]


@dataclass(frozen=True)
class TimeAxis:
    """From the first entry to `end`."""

    fit: Fit
    start: float
    end: float
    label: str

    @classmethod
    def of(cls, fit: Fit, max_time: Any, labels: Any, default_end: float | None = None) -> Self:
        start = fit.estimate.timeline.origin
        end = fit.estimate.last_time
        if max_time is not None:
            end = float(snapped(fit.estimate, fit.design.roles.read_times([max_time], "max_time"))[0])
        elif default_end is not None:
            end = default_end
        if np.isinf(end):
            raise DataError(words.argument("max_time") + " must be finite. Pass the last time to draw.")
        if end < start:
            raise DataError(
                words.keyword("max_time") + f"{end:g} is before the first entry, at time {start:g}. Pass a later time."
            )
        return cls(fit, start, end, readable(fit.design.roles.duration_col, labels))

    @property
    def steps(self) -> bool:
        """Whether B, and so every curve that it gives, moves by jumps alone."""
        return not self.fit.estimate.timeline.sloped

    @property
    def _instant(self) -> float:
        """Too short to see, and too long to be taken for rounding."""
        return 1e-10 * self.fit.estimate.last_time

    def times(self, most: int = 600) -> Floats:
        """Enough times to draw B faithfully: as steps, or with lines if the timeline is sloped."""
        timeline = self.fit.estimate.timeline
        ends = self.fit.estimate.default_times()
        ends = ends[ends <= self.end]
        if len(ends) > most:
            ends = ends[np.linspace(0, len(ends) - 1, most).astype(int)]
        parts = [ends]
        if timeline.sloped:
            parts += [np.linspace(self.start, self.end, most // 4), timeline.starts[-1:], timeline.added]
            jumps = np.intersect1d(ends[ends > self.start], timeline.ends[timeline.widths[1:] == 0])
            if len(jumps) <= most / 2:  # a jump then shows, and is drawn upright
                parts.append(jumps - self._instant)
        return self._closed(np.concatenate(parts))

    def survival_times(self, smooth: bool = False) -> Floats:
        """With the drop that the zero tail makes just after the last event. A `smooth` curve moves between events."""
        last = self.fit.estimate.susceptible_end
        parts = [self.times(120), np.array([last, last + self._instant])]
        if smooth:
            parts.append(np.linspace(self.start, self.end, 100))
        return self._closed(np.concatenate(parts))

    def variance_times(self, otherwise: Floats) -> Floats:
        """The times of an interval: `otherwise`, unless the variance at that many would keep the user waiting."""
        if self.fit.variance is None or self.fit.variance.table_is_cheap:
            return otherwise
        return self.times(COSTLY_TIMES if self.steps else COSTLY_TIMES * 4 // 5)  # lines take a quarter more

    def rate_times(self, number: int) -> Floats:
        """Half of them evenly spaced and half spaced as the events are, with both sides of each knot."""
        estimate = self.fit.estimate
        timeline = estimate.timeline
        knots = np.append(timeline.starts, timeline.ends[-1])[timeline.first_window - 1 :]
        knots = np.minimum(np.append(knots, timeline.pauses), estimate.susceptible_end)
        edges = np.concatenate((knots, knots[knots > self.start] + self._instant))
        quantiles = np.array([self.start, *estimate.event_deciles, estimate.last_event])
        by_events = np.interp(np.linspace(0, 1, number // 2), np.linspace(0, 1, len(quantiles)), quantiles)
        return self._closed(np.concatenate((np.linspace(self.start, self.end, number // 2), by_events, edges)))

    def _closed(self, times: Floats) -> Floats:
        """In order, from the start to the end, and without those that differ from another only by rounding."""
        times = np.union1d(snapped(self.fit.estimate, times), self.fit.estimate.last_time)
        times = times[np.diff(times, prepend=-np.inf) > self._instant / 4]
        return np.append(times[(times >= self.start) & (times < self.end - self._instant / 4)], self.end)

    def curve(self, times: Floats, values: Floats, colour: int, label: str | None, smooth: bool = False) -> list[Layer]:
        """Solid within follow-up, and dashed past it."""
        steps = self.steps and not smooth
        within = times <= self.fit.estimate.last_time
        layers = [Layer("estimate", times[within], values[within], colour=colour, label=label, steps=steps)]
        if not within[-1]:
            past = times >= self.fit.estimate.last_time
            layers.append(Layer("extrapolated", times[past], values[past], colour=colour, steps=steps))
        return layers

    def past_follow_up(self) -> list[Layer]:
        estimate = self.fit.estimate
        if self.end <= estimate.last_time:
            return []
        label = f"past follow-up: {'extrapolated' if estimate.timeline.open_ended else 'held flat'}"
        return [Layer("hatched", np.array([estimate.last_time, self.end]), label=label)]

    def panel(self, layers: list[Layer], **settings: Any) -> Panel:
        limits = (self.start, self.end if self.end > self.start else self.start + 1)
        return Panel(layers, xlabel=self.label, xlim=limits, **settings)
