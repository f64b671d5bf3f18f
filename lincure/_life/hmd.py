"""The Human Mortality Database's text files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from lincure.errors import DataError

_OLD = 90  # from this age on, a year may have nobody alive or nobody dying


def read_hmd_file(path: str | os.PathLike[str], sex: str) -> pd.DataFrame:
    """The columns `sex`, `year`, `age` and `rate`, from a period life table or from the file of death rates."""
    name, raw = os.fspath(path), Path(path).read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    lines = text.splitlines()
    header = next((j for j, line in enumerate(lines) if line.casefold().split()[:2] == ["year", "age"]), None)
    if header is None:
        raise DataError(
            f"{name!r} is not a text file of the Human Mortality Database: no line starts with the columns Year and "
            "Age, apart by spaces. Read any other table with pandas, and pass it to LifeTable."
        )
    _check_title(" ".join(lines[:header]).casefold(), name, sex)
    try:
        names, *cells = (line.casefold().split() for line in lines[header:] if line.strip())
        if uneven := [row for row in cells if len(row) != len(names)]:
            raise ValueError(f"the line {' '.join(uneven[0])!r} does not have {len(names)} columns")
        table = pd.DataFrame(cells, columns=names)
        column = next((column for column in ("mx", sex) if column in table), None)
        if column is None:
            raise ValueError(f"it has no column mx or {sex.title()}")
        rate = pd.to_numeric(table[column].mask(table[column] == "."))
    except ValueError as error:
        raise DataError(
            f"{name!r} cannot be read as a life table or as death rates of the Human Mortality Database: {error}. "
            "Pass fltper_1x1.txt and mltper_1x1.txt, or Mx_1x1.txt, as they were downloaded."
        ) from None
    # At the oldest ages, "." and 0 stand for a want of people, not of mortality. The age before holds there.
    old = pd.to_numeric(table["age"].str.extract(r"(\d+)")[0]) >= _OLD
    rate = rate.mask(old & (rate == 0))
    rate = np.where(old, rate.groupby(table["year"]).ffill(), rate)
    return pd.DataFrame({"sex": sex, "year": table["year"], "age": table["age"], "rate": rate})


def _check_title(title: str, name: str, sex: str) -> None:
    """The database's files all look alike, and only the title tells them apart."""
    words = title.replace(",", " ").replace("(", " ").split()
    if other := next((word for word in ("females", "males", "total") if word in words and word != f"{sex}s"), None):
        raise DataError(f"{sex}={name!r} is the table for {other}, by its title. Pass each sex its own file.")
    if "cohort" in words:
        raise DataError(
            f"{name!r} is by year of birth, by its title. Pass the period table, which is by calendar year."
        )
    if counts := [word for word in ("deaths", "exposure", "population") if word in words]:
        raise DataError(f"{name!r} holds {counts[0]}, by its title. Pass the life tables, or the death rates.")
