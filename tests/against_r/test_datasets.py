"""The shipped data are those of R's package survival."""

import io
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from lincure import datasets

pytestmark = pytest.mark.r
ROOT = Path(__file__).parents[2]


def rscript(*arguments):
    return subprocess.run(["Rscript", *arguments], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("name", ["myeloma", "heart", "colon_deaths", "us_life_table"])
def test_the_export_gives_the_shipped_file(name):
    shipped = (ROOT / "lincure" / "datasets" / f"{name}.csv").read_text()
    assert rscript(ROOT / "r_scripts" / f"export_{name}.R") == shipped


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("myeloma", "entry = entry / 365.25, time = futime / 365.25, event = death, year = 1900 + year"),
        ("heart", "entry = start / 365.25, time = stop / 365.25, id, event, transplant, age = age + 48, surgery"),
    ],
)
def test_the_loader_gives_the_values_that_r_has(name, columns):
    text = rscript("-e", f"write.csv(with(survival::{name}, data.frame({columns})), row.names = FALSE)")
    expected, loaded = pd.read_csv(io.StringIO(text)), getattr(datasets, f"load_{name}")()
    if "age" in expected:
        expected["age"] = expected["age"].round(4)
    pd.testing.assert_frame_equal(loaded, expected, rtol=1e-12, atol=0)
