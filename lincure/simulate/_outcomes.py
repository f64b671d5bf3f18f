"""Outcomes for any covariates, with late entry and with covariates that change."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.values import differs, read_non_negative
from lincure._life.matched import MatchedTable
from lincure._support.types import Floats, Ints
from lincure.errors import DataError
from lincure.simulate._hazard import Hazard, Pieces

Times = ArrayLike | Callable[[np.random.Generator, int], ArrayLike]


def simulate(
    covariates: pd.DataFrame,
    *,
    gamma: ArrayLike | None,
    beta: ArrayLike | Callable[[Floats], Sequence[ArrayLike]],
    censoring: Times,
    incidence: Sequence[str] | None = None,
    latency: Sequence[str] | None = None,
    entry: Times | None = None,
    censoring_from_entry: bool = False,
    id_col: str | None = None,
    start_col: str | None = None,
    background: str | MatchedTable | None = None,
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
        random_state: A seed or a generator.

    Returns:
        `time` and `event`, followed by the covariates, under their index. With `entry`, the column `entry` comes
        first. With `id_col`, start-stop rows in order of subject and time, under a new index: `id_col`, `entry`,
        `time`, `event` and the covariates. With a life table, a last column `rate` has its rate at each row's end.

    Raises:
        DataError: The sizes do not match, a subject's rows are not a path from time 0, or the hazard is negative
            for more than 1 subject in 100.
    """
    if (id_col is None) != (start_col is None):
        raise DataError("Covariates that change need both id_col and start_col. Give both, or neither.")
    if censoring_from_entry and entry is None:
        raise DataError("censoring_from_entry needs entry. Give the entry times, or leave it out.")
    pieces, ids = Pieces.one_each(len(covariates)), None
    if id_col is not None and start_col is not None:
        covariates, pieces = _read_paths(covariates, id_col, start_col)
        ids = covariates.pop(id_col)
    added = ["time", "event"] if entry is None and ids is None else ["entry", "time", "event"]
    if not isinstance(background, str | MatchedTable | None):
        raise DataError("background must name a column of rates, or be a life table's matched(...).")
    last = ["rate"] if isinstance(background, MatchedTable) else []
    if taken := [name for name in added + last if name in covariates or name == id_col]:
        raise DataError(f"The covariates already have a column {taken[0]!r}. Rename it.")

    rng, n = np.random.default_rng(random_state), len(pieces.first)
    limit = _times(censoring, "censoring", rng, n)
    if not limit.any():
        raise DataError("censoring must be after time 0 for at least one subject.")
    entered = np.zeros(n) if entry is None else _times(entry, "entry", rng, n)
    if censoring_from_entry:
        limit = limit + entered
    susceptible = np.ones(n, dtype=bool)
    if gamma is not None:
        coefficients = np.atleast_1d(np.asarray(gamma, dtype=float))
        X = _design(covariates, incidence, len(coefficients), "gamma")
        if ids is not None:
            _require_constant(covariates if incidence is None else covariates[list(incidence)], ids, pieces)
        susceptible = rng.random(n) < expit(X[pieces.first] @ coefficients)

    hazard = Hazard.on_grid(beta, limit.max())
    Z = _design(covariates, latency, hazard.rates.shape[1], "beta")
    if (negative := hazard.count_negative(Z, pieces, limit)) > max(1, 0.01 * n):
        raise DataError(f"beta gives {negative / n:.0%} of subjects a negative hazard. Raise its intercept.")
    time = hazard.time_to_reach(Z, pieces, rng.exponential(size=n))
    event = susceptible & (time <= limit)
    if background is not None:
        other = _other_deaths(background, covariates, ids, pieces, rng.exponential(size=n), limit.max())
        time = np.minimum(np.where(susceptible, time, np.inf), other)
        event = time <= limit

    rows, outcome = _observed_rows(pieces, entered, np.where(event, time, limit), event)
    result = (covariates if len(rows) == len(covariates) else covariates.iloc[rows]).copy()
    for name in reversed(added):
        result.insert(0, name, outcome[name])
    if isinstance(background, MatchedTable):
        result["rate"] = background.expected(Frame(covariates), rows).hazard(outcome["time"][:, None])[:, 0]
    if ids is not None:
        result.insert(0, id_col, ids.iloc[rows])
        result = result.reset_index(drop=True)
    return result


def _other_deaths(
    background: str | MatchedTable,
    covariates: pd.DataFrame,
    ids: pd.Series | None,
    pieces: Pieces,
    level: Floats,
    until: float,
) -> Floats:
    """When each subject's background hazard reaches its level."""
    frame = Frame(covariates)
    for name in [background] if isinstance(background, str) else background.columns:
        if (
            ids is not None
            and (changed := differs(frame[name], np.arange(len(ids)), pieces.first[pieces.subject])).any()
        ):
            raise DataError(f"{name!r} changes within subject {ids.iloc[changed.argmax()]}. Give its value at time 0.")
    if isinstance(background, str):
        rate = read_non_negative(complete_rows(frame, [background])[background], "rate")[pieces.first]
        return np.divide(level, rate, out=np.full(len(level), np.inf), where=rate > 0)
    if background.time_unit is None:
        raise DataError("The life table needs the unit of the times. Pass time_unit= to matched().")
    return background.expected(frame, pieces.first).time_to_reach(level, until)


def _observed_rows(pieces: Pieces, entry: Floats, time: Floats, event: Any) -> tuple[Ints, dict[str, Any]]:
    """The rows that overlap their subject's time under observation, cut to it."""
    entry, time, event = (values[pieces.subject] for values in (entry, time, event))
    start, stop = np.maximum(pieces.start, entry), np.minimum(pieces.stop, time)
    rows = np.flatnonzero((start < stop) | (start == 0))
    return rows, {"entry": start[rows], "time": stop[rows], "event": (event & (stop == time))[rows].astype(int)}


def _times(given: Times, argument: str, rng: np.random.Generator, n: int) -> Floats:
    values = np.asarray(given(rng, n) if callable(given) else given)
    if values.dtype.kind not in "USmM" and values.shape in ((), (n,)):
        times = np.broadcast_to(values.astype(float), n)
        if (np.isfinite(times) & (times >= 0)).all():
            return times
    raise DataError(f"{argument} must give one time, or one for each of the {n} subjects, finite and not negative.")


def _read_paths(covariates: pd.DataFrame, id_col: str, start_col: str) -> tuple[pd.DataFrame, Pieces]:
    """The rows in order of subject and time, without `start_col`."""
    if id_col not in covariates or covariates[id_col].isna().any():
        raise DataError(f"The covariates need a column {id_col!r} that names the subject in every row.")
    start = _design(covariates, [start_col], 2, "start_col")[:, 1]
    subject, labels = pd.factorize(covariates[id_col])
    order = np.lexsort((start, subject))
    pieces = Pieces.from_sorted(subject[order], start[order])
    for wrong, fault in (
        (np.flatnonzero(pieces.start[pieces.first] != 0), "does not begin at 0. Start its first row at 0"),
        (pieces.subject[pieces.start >= pieces.stop], "is repeated or infinite. Give each row its own finite start"),
    ):
        if len(wrong):
            raise DataError(f"For subject {labels[wrong[0]]}, {start_col!r} {fault}.")
    return covariates.iloc[order].drop(columns=start_col).reset_index(drop=True), pieces


def _require_constant(columns: pd.DataFrame, ids: pd.Series, pieces: Pieces) -> None:
    values = columns.to_numpy(dtype=float)
    rows, changing = np.nonzero(values != values[pieces.first][pieces.subject])
    if len(rows):
        raise DataError(
            f"{columns.columns[changing[0]]!r} changes within subject {ids.iloc[rows[0]]}, and cure is settled at "
            "time 0. Leave it out of `incidence`."
        )


def _design(covariates: pd.DataFrame, columns: Sequence[str] | None, size: int, argument: str) -> Floats:
    names = list(covariates.columns if columns is None else columns)
    if size != len(names) + 1:
        raise DataError(f"{argument} has {size} values, and needs {len(names) + 1}: the intercept, then {names}.")
    for name in names:
        if name not in covariates or covariates[name].dtype.kind not in "biuf" or covariates[name].isna().any():
            raise DataError(
                f"The covariates need a numeric column {name!r} without missing values. Code factors as 0/1."
            )
    return np.column_stack((np.ones(len(covariates)), covariates[names].to_numpy(dtype=float)))
