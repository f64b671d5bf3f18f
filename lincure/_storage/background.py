"""The part of a model file that says where the background rates come from. A life table is kept whole."""

from typing import Any

import numpy as np

from lincure._data.background import Background, RateColumn
from lincure._life.calendar import OLDEST, YEARS_IN
from lincure._life.grid import RateGrid
from lincure._life.long_form import label_key
from lincure._life.matched import MatchedTable
from lincure._storage.archive import fields_of


def background_content(background: Background | None) -> dict[str, Any] | None:
    if isinstance(background, MatchedTable):
        return fields_of(background) | {"grid": fields_of(background.grid)}
    return fields_of(background)


def read_background_content(content: Any) -> Background | None:
    """Content of the wrong form raises a ValueError, a LookupError or a TypeError."""
    if content is None:
        return None
    if "grid" not in content:
        background = RateColumn(**content)
        if not isinstance(background.column, str):
            raise ValueError("its column of background rates has no name")
        return background
    table = MatchedTable(**content | {"grid": RateGrid(**content["grid"])})
    if not (_is_whole(table.grid) and _is_matched(table)):
        raise ValueError("its life table is not whole")
    return table


def _is_whole(grid: RateGrid) -> bool:
    arrays = (grid.rates, grid.ages, grid.years)
    return bool(
        all(isinstance(a, np.ndarray) and a.dtype == float and a.size and ((a >= 0) & (a < 1e6)).all() for a in arrays)
        and all(cuts.ndim == 1 and (np.diff(cuts) > 0).all() for cuts in (grid.ages, grid.years))
        and grid.rates.shape == (len(grid.strata), len(grid.years), len(grid.ages))
        and _are_names(grid.by)
        and isinstance(grid.strata, tuple)
        and all(isinstance(labels, tuple) and len(labels) == len(grid.by) for labels in grid.strata)
        and len({tuple(map(label_key, labels)) for labels in grid.strata}) == len(grid.strata)
        and isinstance(grid.on_birthday, bool)
    )


def _is_matched(table: MatchedTable) -> bool:
    return (
        _is_name_or_number(table.age, OLDEST)
        and (_is_name_or_number(table.date, 1e4) or (table.date is None and not table.grid.dated))
        and _is_name_or_number(table.ratio, 1e100)
        and table.time_unit in YEARS_IN
        and _are_names(table.by)
        and len(table.by) == len(table.grid.by)
    )


def _are_names(names: Any) -> bool:
    return isinstance(names, tuple) and all(isinstance(name, str) for name in names)


def _is_name_or_number(value: Any, most: float) -> bool:
    return isinstance(value, str) or (isinstance(value, float) and 0 <= value <= most)
