"""Example data."""

from importlib.resources import files

import pandas as pd

__all__ = ["load_colon", "load_heart", "load_myeloma"]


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


def _read(name: str) -> pd.DataFrame:
    """The files hold days, as R has them. The frames begin with the same times in years."""
    with files(__name__).joinpath(name).open() as file:
        frame = pd.read_csv(file)
    for days, years in (("days", "time"), ("entry_days", "entry")):
        if days in frame:
            frame.insert(0, years, frame.pop(days) / 365.25)
    return frame
