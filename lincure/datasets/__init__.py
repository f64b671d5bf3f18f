"""Example data."""

from importlib.resources import files

import pandas as pd

__all__ = ["load_colon"]


def load_colon() -> pd.DataFrame:
    """Recurrence of colon cancer after surgery, in a trial of adjuvant chemotherapy: 929 patients, 468 recurrences.

    These are the rows of `colon` with `etype == 1` in Terry Therneau's R package survival (LGPL, version 2 or later).
    The trial is reported by Laurie et al. (1989), J Clin Oncol 7:1447-1456, and Moertel et al. (1990),
    N Engl J Med 322:352-358.

    Returns:
        `time` (years to recurrence or censoring, as days / 365.25) and `event`; `rx` (`Obs`, `Lev` for levamisole, or
            `Lev+5FU`); `sex` (1 is male) and `age`; `obstruct`, `perfor` and `adhere` (obstruction, perforation,
            adherence to nearby organs); `nodes` (positive lymph nodes, 18 missing) and `node4` (more than four);
            `differ` (differentiation, 1 well to 3 poor, 23 missing); `extent` (local spread, 1 to 4); and `surg`
            (1 if the time from surgery to registration was long).
    """
    with files(__name__).joinpath("colon.csv").open() as file:
        colon = pd.read_csv(file, dtype={"rx": pd.CategoricalDtype(["Obs", "Lev", "Lev+5FU"])})
    colon.insert(0, "time", colon.pop("days") / 365.25)
    return colon
