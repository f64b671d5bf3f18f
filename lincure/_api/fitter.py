"""The fitter: a thin front on the layers below."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np

from lincure._api.checks import Checks
from lincure._api.plots import Plots
from lincure._api.predictions import Predictions
from lincure._api.results import Results
from lincure._cure.fraction import warn_if_no_cure
from lincure._data.background import Background, RateColumn, read_background
from lincure._data.competing import read_competing_values
from lincure._data.frame import Frame, suggest
from lincure._data.outcome import Roles, settle_time_unit
from lincure._data.rounding import snap, tolerance_for
from lincure._data.values import read_times
from lincure._fitting.advice.advised_fit import fit_or_advise
from lincure._fitting.advice.request import Request
from lincure._result.fit import Fit
from lincure._result.options import Options, Seed
from lincure._storage.schema import load_fit, save_fit
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure._support.threads import one_at_a_time
from lincure._support.types import Floats
from lincure.errors import DataError

_PARAMETERS = [field.name for field in fields(Options)]


class AdditiveCureFitter(Results, Predictions, Checks, Plots):
    """The mixture cure model with logistic incidence and Aalen's additive hazard for the susceptible.

    S(t) = 1 - π + π exp(-Z'B(t)), where π = expit(X'γ) is the probability of being susceptible
    (Stoltenberg 2020, arXiv:2011.12858). Someone censored at an event time is at risk for that event.

    Args:
        method: `"nonparametric"` lets B jump at each event time. `"piecewise"` has hazards constant on windows.
            `None` is nonparametric, or piecewise where `fit` is given a `background`.
        knots: For the piecewise method, a number of windows or their right ends; by default event-time quantiles.
            An event after the last knot counts as censored.
        cure: `False` fixes π at 1, which is Aalen's model.
        tail: `"zero"` takes those censored at or after the last event as cured. `"constant"` lets the hazard of the
            susceptible go on as it was over the last fifth of the events. `"robust"` takes it as level over the last
            half, with Firth's penalty, and widens every interval for the doubt in that. `"free"`, the paper's rule,
            assumes nothing. `"auto"` is the zero tail where follow-up is sufficient, and otherwise the robust tail,
            with a warning. With a `background` it is always the robust tail.
        ties: `"efron"` takes tied events to leave the risk set one after another. `"breslow"` gives them one risk
            set, which makes each jump too small where ties are heavy.
        penalty: `"firth"` adds Firth's term to the incidence equations, which keeps γ finite where a level has no
            cured members.
        min_events: For the nonparametric method, covariate effects freeze when fewer events than this remain.
            `"auto"` is five for each latency column but at most half the events. With `cure=False` it is 0,
            which is timereg's rule, unless that would leave more events unused than there are columns.
        variance: `"sandwich"`, `"bootstrap"`, `None`, or `"martingale"`. The last is the paper's closed form, which
            leaves out the uncertainty in γ and in who is cured: its intervals for B(t) are too short. With a long
            plateau, its intervals for γ are far too wide.
        solver: `"newton"`, or the paper's slower `"em"`. They solve the same equations. Where those have several
            roots, Newton follows EM's course, and seldom ends at another.
        alpha: Intervals and bands have level 1 - alpha.
        tol: The largest residual of the estimating equations, in logits and cumulative hazards, that counts as a root.
        max_iter: By default 1,000 for Newton and 20,000 for EM.
        n_boot: Bootstrap replicates.
        n_sim: Multiplier draws behind bands and resampled tests.
        n_jobs: Workers for the bootstrap, as in joblib. The results do not depend on it.
        random_state: Seeds all resampling. `None` acts as 0, so that an analysis repeats exactly.
    """

    def __init__(
        self,
        *,
        method: str | None = None,
        knots: int | Sequence[float] | Floats | None = None,
        cure: bool = True,
        tail: str = "auto",
        ties: str = "efron",
        penalty: str | None = None,
        min_events: int | str = "auto",
        variance: str | None = "sandwich",
        solver: str = "newton",
        alpha: float = 0.05,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_boot: int = 500,
        n_sim: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.method = method
        self.knots = knots
        self.cure = cure
        self.tail = tail
        self.ties = ties
        self.penalty = penalty
        self.min_events = min_events
        self.variance = variance
        self.solver = solver
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_boot = n_boot
        self.n_sim = n_sim
        self.n_jobs = n_jobs
        self.random_state = random_state
        Options(**self.get_params())

    def fit(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable | None = None,
        *,
        incidence: str | Sequence[Hashable] | None = None,
        latency: str | Sequence[Hashable] | None = None,
        event_value: Any = None,
        weights_col: Hashable | None = None,
        weight_type: str = "frequency",
        cluster_col: Hashable | None = None,
        entry_col: Hashable | None = None,
        id_col: Hashable | None = None,
        max_time: float | None = None,
        missing: str = "raise",
        show_progress: bool = False,
        min_time: float | None = None,
        background: Any = None,
        time_unit: str | None = None,
        competing_value: Any = None,
        competing: str | Sequence[Hashable] | None = None,
    ) -> Self:
        """Fit the model. `df` is never modified, and a fit that fails leaves the model unfitted.

        Args:
            df: A pandas or polars DataFrame with one row for each subject, or with `id_col` several.
            duration_col: Times from 0 up. Timedeltas are read as days.
            event_col: 0/1, booleans, yes/no or true/false. `None` means that everyone had the event.
            incidence: A formulaic formula or a list of columns. `None` is every other column, and `"1"` none.
            latency: Likewise. Both parts always have an intercept. A term inside `const()` has one effect at all times.
            event_value: The value of `event_col` that is the event, for any other coding.
            weights_col: Case weights.
            weight_type: `"frequency"` if a row stands for that many subjects, `"sampling"` for probability weights.
            cluster_col: Labels of groups within which subjects may be dependent.
            entry_col: When each row comes under observation. It is at risk after that time; 0 is from the start.
            id_col: With `entry_col`, labels that join the rows of one subject, whose latency covariates may change.
            max_time: Censor follow-up here.
            missing: `"drop"` removes rows with a missing value in a used column, and says how many.
            show_progress: Print the solver's steps, and a bar for the bootstrap.
            min_time: Nobody enters before this, and results are conditional on being free of the event then. Subjects
                whose follow-up ends by that time are left out.
            background: Where the event is death from any cause, the rate at which each subject would die anyway: a
                column of rates at exit, per unit of time, or `LifeTable.matched(...)`.
            time_unit: That of the durations: `"years"`, `"months"`, `"weeks"` or `"days"`. By default it is the life
                table's, or days for timedeltas. A timedelta that is passed as a time is converted to it.
            competing_value: The value of `event_col`, or a list of them, that rules the event out, as death in
                remission does a relapse. It needs `event_value`.
            competing: The formula of that event's additive hazard; by default the latency's.

        Raises:
            DataError: The data or a formula cannot be used.
            ConvergenceError: No finite root was found.
        """
        self._result = None
        options = Options(**self.get_params()).for_data(background is not None)
        require_choice("weight_type", weight_type, ("frequency", "sampling"))
        require_choice("missing", missing, ("raise", "drop"))
        _check_competing(competing_value, competing, background, options)
        rates = read_background(background)
        time_unit = _time_unit(time_unit, df, duration_col, rates)
        if rates:
            rates = rates.for_durations(str(duration_col), time_unit)
        options = _with_knots_in(time_unit, options)
        knots = options.window_ends()
        roles = Roles(
            duration_col=str(duration_col),
            event_col=_name(event_col),
            event_value=event_value,
            weights_col=_name(weights_col),
            sampling=weight_type == "sampling",
            cluster_col=_name(cluster_col),
            max_time=_limit(max_time, "max_time", time_unit, knots),
            entry_col=_name(entry_col),
            id_col=_name(id_col),
            min_time=_limit(min_time, "min_time", time_unit, knots),
            rate_col=rates.column if isinstance(rates, RateColumn) else None,
            reserved=tuple(rates.reserved) if rates and not isinstance(rates, RateColumn) else (),
            time_unit=time_unit,
            competing_values=read_competing_values(competing_value),
        )
        request = Request(df, roles, incidence, latency, missing, options, rates, competing)
        fit = fit_or_advise(request, show_progress)
        warn_if_no_cure(fit)
        self._result = fit
        return self

    @property
    def competing_(self) -> "AdditiveCureFitter":
        """The competing event's own fit, with `cure=False`. The event that can be cured is censoring there."""
        return _holding(self._fit.require_competing("competing_"))

    def save(self, path: str | os.PathLike[str], *, include_data: bool = False) -> None:
        """Write the model to one file, atomically and without pickle.

        Args:
            path: Any name; `.lincure` is the usual ending.
            include_data: Also keep each subject's time, event, weight, cluster, covariates and row label, which
                `posterior_susceptible_`, residual tests and refits need. Without them, a nonparametric B(t) still
                jumps at the event times (docs/saving.md).
        """
        save_fit(self._fit, path, include_data)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn expects."""
        return {name: getattr(self, name) for name in _PARAMETERS}

    def set_params(self, **params: Any) -> Self:
        """Change arguments of the constructor. They take effect at the next fit."""
        for name in params.keys() - _PARAMETERS:
            raise DataError(f"AdditiveCureFitter has no parameter {name!r}. {suggest(name, _PARAMETERS)}")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this. The outcome is among the columns, so there is no separate target."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def __sklearn_is_fitted__(self) -> bool:
        return self._result is not None

    def __repr__(self) -> str:
        facts = self._result and self._result.facts
        state = f"fitted to {facts.n_subjects} subjects with {facts.n_events} events" if facts else "not fitted"
        method = self._result.options.method if self._result else self.method or "nonparametric"
        return f"<lincure.AdditiveCureFitter: {method}, {state}>"


def _holding(fit: Fit) -> AdditiveCureFitter:
    model = AdditiveCureFitter(**vars(fit.options))
    model._result = fit
    return model


def _check_competing(competing_value: Any, competing: Any, background: Any, options: Options) -> None:
    named = words.argument("competing_value")
    if competing_value is None and competing is not None:
        raise DataError(
            words.argument("competing") + " is the formula of a competing event. Name that event with " + named + "."
        )
    if competing_value is not None and background is not None:
        raise DataError(
            words.argument("background")
            + " stands for the deaths from other causes, and so cannot go beside "
            + named
            + ". Where the cause of death is known, leave the background out."
        )
    if competing_value is not None and options.variance == "martingale":
        raise DataError(
            words.argument("variance", "martingale")
            + ' does not cover a competing event. Use "sandwich" or "bootstrap".'
        )


def _name(column: Hashable | None) -> str | None:
    return None if column is None else str(column)


@one_at_a_time
def _time_unit(stated: str | None, df: Any, duration_col: Hashable, rates: Background | None) -> str | None:
    durations = Frame.read(df)[duration_col]
    return settle_time_unit(stated, durations, rates.stated_unit if rates else None)


def _with_knots_in(unit: str | None, options: Options) -> Options:
    """The options, with knots that are timedeltas as numbers."""
    if options.window_ends() is None or np.asarray(options.knots).dtype.kind not in "mO":
        return options
    return replace(options, knots=read_times(options.knots, "knots", unit).tolist())


def _limit(time: Any, name: str, unit: str | None, knots: Floats | None) -> float | None:
    """An end of follow-up, which is a knot if it differs from one only by rounding."""
    if time is None:
        return None
    limit = read_times([time], name, unit)
    if knots is not None:
        limit = snap(limit, knots, tolerance_for(knots[-1], knots))
    return float(limit[0])


def load(path: str | os.PathLike[str], *, allow_code: bool = False) -> AdditiveCureFitter:
    """Open a model written by `AdditiveCureFitter.save`.

    Args:
        path: The file.
        allow_code: A formula is Python code. Only arithmetic and known transforms are accepted, unless this is
            `True`. Set it only for a file that you trust.

    Raises:
        ModelFileError: The file is damaged, is from a newer lincure, or holds code that is not allowed.
    """
    return _holding(load_fit(path, allow_code))
