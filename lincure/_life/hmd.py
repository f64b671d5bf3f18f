"""The Human Mortality Database's text files."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from lincure._life.rates import SPARSE_FROM
from lincure.errors import DataError

_COUNTS = ("deaths", "exposure", "population")


def read_hmd_file(path: str | os.PathLike[str], sex: str) -> pd.DataFrame:
    """The columns `sex`, `year`, `age` and `rate`, from a period life table or from the file of death rates."""
    name = os.fspath(path)
    lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").casefold().splitlines()
    header = next((j for j, line in enumerate(lines) if line.split()[:2] == ["year", "age"]), None)
    if header is None:
        raise DataError(
            f"{name!r} is not a text file of the Human Mortality Database: no line starts with the columns Year and "
            "Age, apart by spaces. Read any other table with pandas, and pass it to LifeTable."
        )
    _check_title(" ".join(lines[:header]), name, sex)
    try:
        table = _read_rates(lines[header:], sex)
    except ValueError as error:
        raise DataError(
            f"{name!r} cannot be read as a life table or as death rates of the Human Mortality Database: {error}. "
            "Pass fltper_1x1.txt and mltper_1x1.txt, or Mx_1x1.txt, as they were downloaded."
        ) from None
    return _with_oldest_ages_filled(table)


def _read_rates(lines: list[str], sex: str) -> pd.DataFrame:
    """Without the years that have no rate at any age, as in a war."""
    names, *rows = (line.split() for line in lines if line.strip())
    for row in rows:
        if len(row) != len(names):
            raise ValueError(f"the line {' '.join(row)!r} does not have {len(names)} columns")
    cells = pd.DataFrame(rows, columns=names)
    column = "mx" if "mx" in names else sex
    if column not in names:
        raise ValueError(f"it has no column mx or {sex.title()}")
    rate = pd.to_numeric(cells[column].mask(cells[column] == "."))
    has_rates = rate.notna().groupby(cells["year"]).transform("any")
    if not has_rates.any():
        raise ValueError("it has no rates")
    table = pd.DataFrame({"sex": sex, "year": cells["year"], "age": cells["age"], "rate": rate})
    return table[has_rates]


def _with_oldest_ages_filled(table: pd.DataFrame) -> pd.DataFrame:
    """There "." and 0 stand for a want of people, not of mortality, so the age before holds."""
    old = pd.to_numeric(table["age"].str.extract(r"(\d+)")[0]) >= SPARSE_FROM
    rate = table["rate"].mask(old & (table["rate"] == 0))
    filled = rate.groupby(table["year"]).ffill()
    return table.assign(rate=np.where(old, filled, rate))


def _check_title(title: str, name: str, sex: str) -> None:
    """The database's files all look alike, and only the title tells them apart.

    It is read field by field, since a name such as "France, Total Population" says nothing of the kind or the sex.
    """
    fields = [field.strip() for field in re.split(r"[,\t]|last modified", title)]
    sexes = re.findall(r"\b(?:fe)?males\b", title)
    if "total" in fields:
        sexes.append("total")
    for other in sexes:
        if other != f"{sex}s":
            raise DataError(f"{sex}={name!r} is the table for {other}, by its title. Pass each sex its own file.")
    if re.search(r"\bcohort\b", title):
        raise DataError(
            f"{name!r} is by year of birth, by its title. Pass the period table, which is by calendar year."
        )
    for counted in _COUNTS:
        if any(field.startswith(counted) for field in fields):
            raise DataError(f"{name!r} holds {counted}, by its title. Pass the life tables, or the death rates.")
