"""Outcomes for any covariates, with late entry and with covariates that change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.values import differs, read_non_negative
from lincure._life.matched import MatchedTable
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError
from lincure.simulate._hazard import Hazard, Pieces

Times = ArrayLike | Callable[[np.random.Generator, int], ArrayLike]
Coefficients = ArrayLike | Callable[[Floats], Sequence[ArrayLike]]

_CENSORED = 0
_EVENT = 1
_COMPETING = 2


@dataclass(frozen=True)
class _Paths:
    """The subjects' rows of covariates, in order of subject and time. `ids` is `None` with one row for each."""

    covariates: pd.DataFrame
    pieces: Pieces
    ids: pd.Series | None

    @property
    def n_subjects(self) -> int:
        return len(self.pieces.first)

    def refuse_changes(self, names: Sequence[str], remedy: str) -> None:
        if self.ids is None:
            return
        frame = Frame(self.covariates)
        own_first = self.pieces.first[self.pieces.subject]
        for name in names:
            changed = differs(frame[name], np.arange(len(frame)), own_first)
            if changed.any():
                raise DataError(f"{name!r} changes within subject {self.ids.iloc[changed.argmax()]}{remedy}")


def simulate(
    covariates: pd.DataFrame,
    *,
    gamma: ArrayLike | None,
    beta: Coefficients,
    censoring: Times,
    incidence: Sequence[str] | None = None,
    latency: Sequence[str] | None = None,
    entry: Times | None = None,
    censoring_from_entry: bool = False,
    id_col: str | None = None,
    start_col: str | None = None,
    background: str | MatchedTable | None = None,
    competing_beta: Coefficients | None = None,
    competing: Sequence[str] | None = None,
    random_state: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw an outcome for each subject of `covariates`, by inverting the cumulative hazard on a fine grid.

    Args:
        covariates: Numeric columns, one row for each subject; or several, with `id_col` and `start_col`.
        gamma: The log odds of being susceptible: the intercept, then one for each incidence column.
            `None` makes everyone susceptible.
        beta: The hazard's coefficients, intercept first: constants, or a function that takes an array of times and
            returns one array or constant for each coefficient.
        censoring: One finite time, one for each subject in order of first appearance, or a function of
            (generator, number of subjects) that draws them.
        incidence: The incidence columns; by default all but `id_col` and `start_col`. They cannot change within
            a subject.
        latency: The latency columns, with the same default.
        entry: When each subject would come under observation, given as `censoring` is. A subject whose event or
            censoring comes at or before a positive entry is never seen, and is not in the result.
        censoring_from_entry: Whether `censoring` counts from each subject's entry, and not from time 0.
        id_col: The column that names the subject, for covariates that change. Rows may come in any order.
        start_col: The column with the time from which a row's covariates hold, until the subject's next row.
            Each subject's first row starts at 0. A fit sees only the rows after entry and takes the first of them to
            hold before it, so a change before entry makes data that the model does not describe.
        background: Mortality from other causes, which the cured have too: a matched life table, or a column with one
            constant rate for each subject. The event is then death from any cause, and `beta` gives the excess hazard.
            Name `incidence` and `latency`, unless these columns are covariates too.
        competing_beta: The coefficients of a competing event's hazard, given as `beta` is. The cured have that hazard
            too. `event` is then 2 where the competing event comes first: fit with `event_value=1, competing_value=2`.
        competing: The columns of the competing hazard; by default the latency's.
        random_state: A seed or a generator.

    Returns:
        `time` and `event`, followed by the covariates, under their index. With `entry`, the column `entry` comes
        first. With `id_col`, start-stop rows in order of subject and time, under a new index: `id_col`, `entry`,
        `time`, `event` and the covariates. With a life table, a last column `rate` has its rate at each row's end.

    Raises:
        DataError: The sizes do not match, a subject's rows are not a path from time 0, or a hazard is negative
            for more than 1 subject in 100.
    """
    if censoring_from_entry and entry is None:
        raise DataError("censoring_from_entry needs entry. Give the entry times, or leave it out.")
    if not isinstance(background, str | MatchedTable | None):
        raise DataError("background must name a column of rates, or be a life table's matched(...).")
    if competing is not None and competing_beta is None:
        raise DataError("competing needs competing_beta. Give the competing hazard's coefficients, or leave it out.")
    if competing_beta is not None and background is not None:
        raise DataError("competing_beta and background both give the hazard that the cured share. Give one of them.")
    paths = _read_paths(covariates, id_col, start_col)
    leading = ["time", "event"] if entry is None and id_col is None else ["entry", "time", "event"]
    trailing = ["rate"] if isinstance(background, MatchedTable) else []
    for name in leading + trailing:
        if name in paths.covariates or name == id_col:
            raise DataError(f"The covariates already have a column {name!r}. Rename it.")

    rng = np.random.default_rng(random_state)
    n = paths.n_subjects
    limit = _times(censoring, "censoring", rng, n)
    if not limit.any():
        raise DataError("censoring must be after time 0 for at least one subject.")
    entered = np.zeros(n) if entry is None else _times(entry, "entry", rng, n)
    if censoring_from_entry:
        limit = limit + entered

    susceptible = _draw_susceptible(paths, gamma, incidence, rng)
    time = np.where(susceptible, _draw_event_times(paths, beta, "beta", latency, limit, rng), np.inf)
    if background is not None:
        time = np.minimum(time, _draw_other_deaths(paths, background, limit.max(), rng))
    cause = np.full(n, _EVENT)
    if competing_beta is not None:
        columns = latency if competing is None else competing
        competing_time = _draw_event_times(paths, competing_beta, "competing_beta", columns, limit, rng)
        cause[competing_time < time] = _COMPETING
        time = np.minimum(time, competing_time)
    cause[time > limit] = _CENSORED

    rows, outcome = _observed_rows(paths.pieces, entered, np.minimum(time, limit), cause)
    result = paths.covariates.iloc[rows].copy()
    for position, name in enumerate(leading):
        result.insert(position, name, outcome[name])
    if isinstance(background, MatchedTable):
        expected = background.expected(Frame(paths.covariates), rows)
        result["rate"] = expected.hazard(outcome["time"][:, None])[:, 0]
    if paths.ids is not None:
        result.insert(0, id_col, paths.ids.iloc[rows])
        result = result.reset_index(drop=True)
    return result


def _draw_susceptible(
    paths: _Paths, gamma: ArrayLike | None, incidence: Sequence[str] | None, rng: np.random.Generator
) -> Bools:
    if gamma is None:
        return np.ones(paths.n_subjects, dtype=bool)
    coefficients = np.atleast_1d(np.asarray(gamma, dtype=float))
    X = _design(paths.covariates, incidence, len(coefficients), "gamma")
    names = list(paths.covariates.columns) if incidence is None else incidence
    paths.refuse_changes(names, ", and cure is settled at time 0. Leave it out of `incidence`.")
    return rng.random(paths.n_subjects) < expit(X[paths.pieces.first] @ coefficients)


def _draw_event_times(
    paths: _Paths, beta: Any, argument: str, columns: Sequence[str] | None, limit: Floats, rng: np.random.Generator
) -> Floats:
    """When each subject would have the event under the hazard Z'β alone. Past its `limit`, any later time."""
    n = paths.n_subjects
    hazard = Hazard.on_grid(beta, limit.max())
    Z = _design(paths.covariates, columns, hazard.rates.shape[1], argument)
    n_negative = hazard.count_negative(Z, paths.pieces, limit)
    if n_negative > max(1, 0.01 * n):
        raise DataError(f"{argument} gives {n_negative / n:.0%} of subjects a negative hazard. Raise its intercept.")
    return hazard.time_to_reach(Z, paths.pieces, rng.exponential(size=n))


def _draw_other_deaths(paths: _Paths, background: str | MatchedTable, until: float, rng: np.random.Generator) -> Floats:
    """When each subject's background hazard reaches an exponential draw."""
    level = rng.exponential(size=paths.n_subjects)
    frame = Frame(paths.covariates)
    columns = [background] if isinstance(background, str) else background.columns
    paths.refuse_changes(columns, ". Give its value at time 0.")
    if isinstance(background, str):
        complete_rows(frame, columns)
        rate = read_non_negative(frame[background], "rate")[paths.pieces.first]
        return np.divide(level, rate, out=np.full(len(level), np.inf), where=rate > 0)
    if background.time_unit is None:
        raise DataError("The life table needs the unit of the times. Pass time_unit= to matched().")
    return background.expected(frame, paths.pieces.first).time_to_reach(level, until)


def _observed_rows(pieces: Pieces, entry: Floats, time: Floats, cause: Ints) -> tuple[Ints, dict[str, Any]]:
    """The rows that overlap their subject's time under observation, cut to it."""
    subject = pieces.subject
    start = np.maximum(pieces.start, entry[subject])
    stop = np.minimum(pieces.stop, time[subject])
    event = np.where(stop == time[subject], cause[subject], _CENSORED)
    rows = np.flatnonzero((start < stop) | (start == 0))
    return rows, {"entry": start[rows], "time": stop[rows], "event": event[rows]}


def _times(given: Times, argument: str, rng: np.random.Generator, n: int) -> Floats:
    values = np.asarray(given(rng, n) if callable(given) else given)
    if values.dtype.kind not in "USmM" and values.shape in ((), (n,)):
        times = np.broadcast_to(values.astype(float), n)
        if (np.isfinite(times) & (times >= 0)).all():
            return times
    raise DataError(f"{argument} must give one time, or one for each of the {n} subjects, finite and not negative.")


def _read_paths(covariates: pd.DataFrame, id_col: str | None, start_col: str | None) -> _Paths:
    if id_col is None and start_col is None:
        return _Paths(covariates, Pieces.one_each(len(covariates)), ids=None)
    if id_col is None or start_col is None:
        raise DataError("Covariates that change need both id_col and start_col. Give both, or neither.")
    if id_col not in covariates or covariates[id_col].isna().any():
        raise DataError(f"The covariates need a column {id_col!r} that names the subject in every row.")
    start = _numbers(covariates, [start_col])[:, 0]
    subject, labels = pd.factorize(covariates[id_col])
    order = np.lexsort((start, subject))
    pieces = Pieces.from_sorted(subject[order], start[order])

    late = np.flatnonzero(pieces.start[pieces.first] != 0)
    if len(late):
        raise DataError(f"For subject {labels[late[0]]}, {start_col!r} does not begin at 0. Start its first row at 0.")
    repeated = pieces.subject[pieces.start >= pieces.stop]
    if len(repeated):
        raise DataError(
            f"For subject {labels[repeated[0]]}, {start_col!r} is repeated or infinite. Give each row its own finite "
            "start."
        )
    rows = covariates.iloc[order].reset_index(drop=True)
    return _Paths(rows.drop(columns=[id_col, start_col]), pieces, rows[id_col])


def _design(covariates: pd.DataFrame, columns: Sequence[str] | None, size: int, argument: str) -> Floats:
    names = list(covariates.columns if columns is None else columns)
    if size != len(names) + 1:
        raise DataError(f"{argument} has {size} values, and needs {len(names) + 1}: the intercept, then {names}.")
    return with_intercept(covariates, names)


def with_intercept(covariates: pd.DataFrame, names: list[str]) -> Floats:
    return np.column_stack((np.ones(len(covariates)), _numbers(covariates, names)))


def _numbers(covariates: pd.DataFrame, names: list[str]) -> Floats:
    for name in names:
        if name not in covariates or covariates[name].dtype.kind not in "biuf" or covariates[name].isna().any():
            raise DataError(
                f"The covariates need a numeric column {name!r} without missing values. Code factors as 0/1."
            )
    return covariates[names].to_numpy(dtype=float)
