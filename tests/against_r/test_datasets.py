"""The shipped data are those of R's package survival."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest

from lincure import datasets

pytestmark = pytest.mark.r
ROOT = Path(__file__).parents[2]
EXPORTS = ["colon", "myeloma", "heart", "colon_deaths", "us_life_table"]
COLUMNS = {
    "myeloma": "entry = entry / 365.25, time = futime / 365.25, event = death, year = 1900 + year",
    "heart": "entry = start / 365.25, time = stop / 365.25, id, event, transplant, age = age + 48, surgery",
}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    """A folder that one R process writes, since each takes seconds to load survival."""
    folder = tmp_path_factory.mktemp("from_r")
    exports = [
        f"capture.output(source('{ROOT}/r_scripts/export_{name}.R', new.env(), print.eval = TRUE), file = '{name}.csv')"
        for name in EXPORTS
    ]
    values = [
        f"write.csv(with(survival::{name}, data.frame({columns})), '{name}_values.csv', row.names = FALSE)"
        for name, columns in COLUMNS.items()
    ]
    (folder / "write.R").write_text("\n".join(exports + values))
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", EXPORTS)
def test_the_export_gives_the_shipped_file(from_r, name):
    assert (from_r / f"{name}.csv").read_text() == (ROOT / "lincure" / "datasets" / f"{name}.csv").read_text()


@pytest.mark.parametrize("name", COLUMNS)
def test_the_loader_gives_the_values_that_r_has(from_r, name):
    expected = pd.read_csv(from_r / f"{name}_values.csv")
    loaded = getattr(datasets, f"load_{name}")()
    if "age" in expected:
        expected["age"] = expected["age"].round(4)
    pd.testing.assert_frame_equal(loaded, expected, rtol=1e-12, atol=0)
