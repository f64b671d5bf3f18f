"""A model file's life table opens whole, or not at all."""

import numpy as np
import pytest

from lincure import datasets
from lincure._data.background import RateColumn
from lincure._storage.background import background_content, read_background_content

CONTENT = background_content(datasets.load_us_life_table().matched("age", 1986, "years", ratio="smr"))
GRID = CONTENT["grid"]


def test_it_comes_back_as_it_was():
    np.testing.assert_equal(background_content(read_background_content(CONTENT)), CONTENT)
    assert read_background_content(background_content(RateColumn("rate"))) == RateColumn("rate")


@pytest.mark.parametrize(
    "change",
    [
        {"age": -1.0},
        {"date": None},
        {"time_unit": None},
        {"by": ()},
        {"ratio": np.nan},
        {"grid": GRID | {"rates": GRID["rates"][:, 1:]}},
        {"grid": GRID | {"rates": -GRID["rates"]}},
        {"grid": GRID | {"ages": GRID["ages"][::-1]}},
        {"grid": GRID | {"years": GRID["years"].tolist()}},
        {"grid": GRID | {"strata": (("male",), ("Male",))}},
        {"grid": GRID | {"on_birthday": "no"}},
    ],
)
def test_a_damaged_one_is_refused(change):
    with pytest.raises(ValueError, match="life table is not whole"):
        read_background_content(CONTENT | change)
