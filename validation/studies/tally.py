"""What the studies of coverage share: running a cell, and turning its samples into gates and a table."""

import sys
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lincure import AdditiveCureFitter
from lincure._support.parallel import seeded_map
from validation.results import Check, Tolerance

Z = 1.959963984540054
FAILED = "the fit failed"
COVERS = Tolerance(2.5, "95% intervals must cover 92.5% to 97.5% of the time; in percentage points.")
AT_LEAST_92 = Tolerance(3.0, "95% intervals must cover at least 92% of the time; in percentage points below 95.")


def run_cell(
    one_sample: Callable[..., Mapping], arguments: tuple[Any, ...], samples: int, seed: int, n_jobs: int | None
) -> pd.DataFrame:
    """A row for each sample, with NaN for the figures that it did not give."""
    label = ", ".join(map(str, arguments)) if sys.stderr.isatty() else None  # a bar a cell would flood a log
    return pd.DataFrame(seeded_map(one_sample, arguments, samples, seed, n_jobs, label), dtype=float)


def wald_covers(prefix: str, estimate: pd.Series, error: pd.Series, truth: ArrayLike) -> dict[str, bool]:
    return dict(((estimate - truth).abs() <= Z * error).add_prefix(f"{prefix} "))


def gamma_covers(model: AdditiveCureFitter, truth: ArrayLike) -> dict[str, bool]:
    return wald_covers("γ", model.params_, model.standard_errors_, truth)


def path_covers(model: AdditiveCureFitter, truth: ArrayLike) -> dict[str, bool]:
    """For each term of B(1)."""
    estimate = model.cumulative_coefficients(1).iloc[0]
    error = model.cumulative_standard_errors(1).iloc[0]
    return wald_covers("B(1)", estimate, error, truth)


def bounds_cover(table: pd.DataFrame, truth: float) -> bool:
    """Whether the first row's `lower` and `upper` hold the truth."""
    return bool(table["lower"].iloc[0] <= truth <= table["upper"].iloc[0])


def finite(table: pd.DataFrame) -> list[float]:
    """A table's numbers, as one release hands them to the next."""
    values = table.to_numpy(dtype=float)
    return values[np.isfinite(values)].tolist()


def percent_table(rates: pd.DataFrame, counts: pd.DataFrame | int) -> pd.DataFrame:
    """Percentages with their Monte Carlo standard errors."""
    error = np.sqrt(rates * (100 - rates) / counts)
    return (rates.map("{:.1f}".format) + " ± " + error.map("{:.1f}".format)).where(rates.notna(), "")


def coverage_checks(
    name: str, cells: Mapping[Any, pd.DataFrame], tolerance: Tolerance = COVERS, *, at_least: bool = False
) -> list[Check]:
    """A gate for each cell, and the table of all.

    Each column of a cell but `FAILED` says whether an interval covered. A failed fit covers nothing.
    With `at_least`, covering too often is no fault.
    """
    columns: dict[Hashable, pd.Series] = {}
    checks = []
    for label, run in cells.items():
        rates = 100 * run.drop(columns=FAILED).fillna(0.0).mean()
        miss = (95 - rates).clip(lower=0) if at_least else (95 - rates).abs()
        note = f"{int(run[FAILED].sum())} of {len(run):,} fits failed."
        if len(rates) > 1:
            note = f"From {rates.min():.1f}% ({rates.idxmin()}) to {rates.max():.1f}% ({rates.idxmax()}). {note}"
        elif len(rates):
            note = f"{rates.iloc[0]:.1f}%. {note}"
        checks.append(gate(f"{name}, {label}", miss.max(), tolerance, note))
        columns[label] = pd.concat([rates, 100 * run[[FAILED]].mean()])
    table = pd.concat(columns, axis=1)
    table = table.loc[[*table.index.drop(FAILED), FAILED]]
    samples = len(next(iter(cells.values())))
    return [*checks, all_figures(table, samples, "A failed fit counts as not covering.")]


def shortfall(percent: float) -> float:
    """By how many points a coverage lies below 95%. Covering too often is no shortfall."""
    return max(95 - percent, 0.0)


def gate(name: str, error: float, tolerance: Tolerance, note: str, source: str = "simulated") -> Check:
    """The rounding keeps a percentage that is exactly at its limit from failing."""
    return Check(name, round(float(error), 9), tolerance, source, note)


def all_figures(rates: pd.DataFrame, samples: int, note: str) -> Check:
    """A table of percentages, shown without a verdict."""
    note = f"Percent of {samples:,} samples, ± the Monte Carlo standard error. {note}"
    return Check(
        "all figures", source="simulated", note=note, table=percent_table(rates, samples), values=finite(rates)
    )
