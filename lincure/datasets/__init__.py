"""Example data."""

from importlib.resources import files

import pandas as pd

from lincure._life.table import LifeTable

__all__ = ["load_colon", "load_colon_deaths", "load_heart", "load_myeloma", "load_transplant", "load_us_life_table"]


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
    return _read("colon.csv").astype({"rx": pd.CategoricalDtype(["Obs", "Lev", "Lev+5FU"])})


def load_colon_deaths() -> pd.DataFrame:
    """Death from any cause in the trial of `load_colon`: the same 929 patients, and 452 deaths.

    These are the rows of `colon` with `etype == 2` in Terry Therneau's R package survival (LGPL, version 2 or later).

    Returns:
        The columns of `load_colon`, with `time` (years to death or censoring) and `event` for death.
    """
    return load_colon().assign(**_read("colon_deaths.csv"))


def load_us_life_table() -> LifeTable:
    """The population of the United States, at the ages 0 to 109 in the years 1940 to 2014.

    This is `survexp.us` in Terry Therneau's R package survival (LGPL, version 2 or later), which was made from the
    published US life tables. It is read at the calendar year; R moves on to the next year on the birthday, as
    `LifeTable(table.to_frame(), "rate", new_year="birthday")` does.

    Returns:
        A table by `sex`, which is "male" or "female".
    """
    wide = _read("us_life_table.csv")
    return LifeTable(wide.melt(["sex", "year"], var_name="age", value_name="death"), death_col="death")


def load_myeloma() -> pd.DataFrame:
    """Survival with multiple myeloma at the Mayo Clinic, 1947 to 1996: 3,882 patients, 2,769 deaths.

    This is `myeloma` in Terry Therneau's R package survival (LGPL, version 2 or later), which cites Kyle (1997),
    Long term survival in multiple myeloma, N Engl J Med.

    Returns:
        `entry` (years from diagnosis to referral, or 0 for those diagnosed at the clinic); `time` (years from diagnosis
            to death or censoring) and `event`; and `year` (the calendar year of entry). Years are days / 365.25.
    """
    return _read("myeloma.csv")


def load_heart() -> pd.DataFrame:
    """Survival on the Stanford heart transplant waiting list: 103 patients in 172 start-stop rows, 75 deaths.

    This is `heart` in Terry Therneau's R package survival (LGPL, version 2 or later), from Crowley and Hu (1977),
    J Am Stat Assoc 72:27-36.

    Returns:
        `entry` and `time` (the row's start and stop, in years from acceptance, as days / 365.25); `id` (the patient);
            `event` (death at the row's end); `transplant` (1 in the row after a transplant); `age` (years at
            acceptance); and `surgery` (earlier bypass surgery).
    """
    return _read("heart.csv")


def load_transplant() -> pd.DataFrame:
    """Stem cell transplants for acute leukaemia: 177 patients, 56 relapses and 75 competing events.

    This is `bmtcrr` in the R package casebase, by Sahir Bhatnagar, Maxime Turgeon, Olli Saarela and James Hanley (MIT
    licence, whose notice is shipped beside the data). It cites Scrucca, Santucci and Aversa (2007), Bone Marrow
    Transplant 40:381-387.

    Returns:
        `time` (years from the transplant, as months / 12); `event` (0 for censoring, 1 for relapse, and 2 for a
            competing event, such as a death related to the transplant); `disease` (`ALL` for lymphoblastic, or `AML`);
            `phase` (at the transplant: `CR1`, `CR2` or `CR3` for a complete remission, or `Relapse`); `source` (of
            the cells: `PB` for peripheral blood, or `BM+PB` with bone marrow); `sex` (`F` or `M`); and `age`.
    """
    frame = _read("transplant.csv")
    frame.insert(0, "time", frame.pop("months") / 12)
    return frame


def _read(name: str) -> pd.DataFrame:
    """The files hold times as R has them. Those in days become years, and the frame's first columns."""
    with files(__name__).joinpath(name).open() as file:
        frame = pd.read_csv(file)
    for days, years in (("days", "time"), ("entry_days", "entry")):
        if days in frame:
            frame.insert(0, years, frame.pop(days) / 365.25)
    return frame
