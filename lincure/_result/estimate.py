"""The point estimate, free of the subjects it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lincure._inference.period import trusted_period
from lincure._model.e_step import still_susceptible
from lincure._risk.marks import locate_exits
from lincure._risk.risk_sets import Rules
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline, event_quantiles
from lincure._sample.basis import Basis
from lincure._solver.solution import Solution
from lincure._support.types import Bools, Floats


class _Deferred:
    """A field that defaults to `None`. Given a function, it calls that when it is first read, as by saving."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Floats | Callable[[], Floats] | None) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type) -> Floats | None:
        value = None if instance is None else vars(instance).get(self._name)
        if callable(value):
            value = vars(instance)[self._name] = value()
        return value


@dataclass(frozen=True)
class Estimate:
    """All that a point prediction needs. `gamma` (p,) and `path` (m + 1, q) are in working columns."""

    gamma: Floats
    path: Floats
    timeline: Timeline
    x_basis: Basis
    z_basis: Basis
    rules: Rules
    last_event: float
    last_time: float
    frozen_after: Floats
    """For each column that is not constant."""
    event_deciles: Floats
    settling_time: float
    """The time by which enough events have occurred for a standard error of B to be relied on."""
    constant_time: float
    """For how long constant effects act: the last row of `path` holds θ times this."""
    unexposed: Floats
    """The part of each jump to which its own events are not exposed, (m + 1, q); no rows if there is none."""
    trusted: _Deferred = _Deferred()
    """The result of `trusted_period`."""

    root_timeline: Timeline | None = None
    root_path: Floats | None = None
    """The B of the estimating equations, which says who is cured, where that is not `path`. See `Solution`."""

    @classmethod
    def from_solution(cls, solution: Solution) -> "Estimate":
        final = solution.final
        root = solution.root
        timeline = solution.timeline
        sample = final.sample
        rules = final.rules
        unexposed = root.path[:0]
        if final.steps.layout.departed[final.steps.cell < final.timeline.first_window].any():
            latency = solution.latency()
            unexposed = latency.unexposed(latency.solutions[:, :, None], final.timeline.first_window)[:, :, 0]
            unexposed = np.pad(unexposed, ((0, len(timeline) - len(final.timeline)), (0, 0)))
        settling_share = np.clip(20 / sample.n_events, 0.1, 0.5)
        *deciles, settling_time = event_quantiles(sample, np.append(np.arange(1, 10) / 10, settling_share))
        root_timeline = None if timeline is solution.risk_sets.timeline else solution.risk_sets.timeline
        return cls(
            gamma=root.gamma,
            path=solution.reported(solution.path),
            timeline=timeline,
            x_basis=sample.x_basis,
            z_basis=sample.z_basis,
            rules=rules if timeline.n_windows else replace(rules, ties=Ties.none()),  # only a window needs them
            last_event=sample.last_event,
            last_time=sample.last_time,
            frozen_after=final.frozen_after(),
            event_deciles=np.unique(deciles),
            settling_time=float(settling_time),
            constant_time=float(solution.reported(solution.clock)[-1]),
            unexposed=unexposed,
            trusted=partial(trusted_period, final, root.u),
            root_timeline=root_timeline,
            root_path=None if root_timeline is None else root.path,
        )

    @cached_property
    def at_root(self) -> "Estimate":
        """With the B of the estimating equations in place of `path`. It gives u, and w at entry."""
        if self.root_timeline is None or self.root_path is None:
            return self
        own: dict[str, Any] = {"timeline": self.root_timeline, "path": self.root_path, "unexposed": self.unexposed[:0]}
        return replace(self, **own, trusted=vars(self)["trusted"], root_timeline=None, root_path=None)

    @property
    def cure(self) -> bool:
        return len(self.gamma) > 0

    @property
    def n_varying(self) -> int:
        """The columns before the constant ones."""
        return len(self.frozen_after)

    @property
    def varying_names(self) -> tuple[str, ...]:
        return self.z_basis.names[: self.n_varying]

    @property
    def susceptible_end(self) -> float:
        """The time after which no susceptible subject is left."""
        return max(self.last_event, self.rules.cured_from) if self.rules.tail.cures_the_plateau else np.inf

    @property
    def tail_start(self) -> float:
        """Where the window of the constant or the robust tail starts."""
        return float(self.at_root.timeline.starts[-1])

    @property
    def effects_end(self) -> float:
        """The end of the period in which covariate effects are estimated.

        The intercept may go on moving after it, but then carries the frozen effects too.
        """
        end = np.minimum(self.frozen_after, self.timeline.own_ends[-1])
        of_effects = end[1:].max(initial=0.0)
        return float(of_effects if of_effects > 0 else end[0])

    def logit(self, X: Floats) -> Floats:
        """The log odds of being susceptible: infinite without a cure fraction."""
        return X @ self.gamma if self.cure else np.full(len(X), np.inf)

    def default_times(self) -> Floats:
        """The origin and the end of each of the estimator's own cells."""
        times = np.append(self.timeline.origin, self.timeline.own_ends)
        return times[np.diff(times, prepend=-1.0) > 0]

    def exposed_hazard(self, Z: Floats, start: Floats | float, stop: Floats, event: Bools) -> Floats:
        """The raw Z_i'B(t) at which each row's exposure ends. Under Efron's rule a tied event's ends early.

        `start` only bounds how early: the hazard is still that since time 0.
        """
        _, cell, fraction = locate_exits(self.timeline, self.rules.ties, start, stop, event)
        path = self.path[cell] - (1 - fraction)[:, None] * (self.path[cell] - self.path[cell - 1])
        if len(self.unexposed):
            on_jump = event & (self.timeline.ends[cell - 1] == stop)
            path[on_jump] -= self.unexposed[cell[on_jump]]
        return np.einsum("ia,ia->i", Z, path)

    def susceptible_given(self, logit: Floats, hazard: Floats, time: Floats, event: Bools) -> Floats:
        """The u of the estimating equations, for any subjects with these cumulative hazards at their last time."""
        u = still_susceptible(logit, hazard)
        u[self.rules.cured_by(time, self.last_event)] = 0.0
        u[event] = 1.0
        return u
