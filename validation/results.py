"""What a check gives back."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Tolerance:
    value: float
    reason: str


@dataclass
class Check:
    """One row of the report.

    With a tolerance it passes or fails. Without one it is only shown, and with `not_run` it says why it is absent.
    `values` are lincure's own numbers, which one release hands to the next.
    """

    name: str
    error: float | None = None
    tolerance: Tolerance | None = None
    source: str = "live"
    note: str = ""
    not_run: bool = False
    values: list[float] = field(default_factory=list)
    table: pd.DataFrame | None = None
    wordy: bool = False
    """Whether the table holds phrases, which may wrap, and not figures."""
    figure: Figure | None = None
    """Drawn only when a report is written."""
    group: str = ""
    case: str = ""

    @property
    def status(self) -> str:
        if self.not_run:
            return "not run"
        if self.tolerance is None:
            return "shown"
        return "pass" if self.error is not None and self.error <= self.tolerance.value else "fail"

    @property
    def key(self) -> str:
        return f"{self.group} | {self.case} | {self.name}"

    def __str__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        limit = "" if self.tolerance is None or self.error is None else f" against {self.tolerance.value:g}"
        return f"{self.status} [{self.source}] {self.key}{error}{limit}. {self.note}".strip()

    def as_json(self) -> dict[str, Any]:
        return {
            "group": self.group,
            "case": self.case,
            "name": self.name,
            "status": self.status,
            "source": self.source,
            "error": self.error if self.error is not None and np.isfinite(self.error) else None,
            "tolerance": self.tolerance and self.tolerance.value,
            "reason": self.tolerance and self.tolerance.reason,
            "note": self.note,
            "values": [value if np.isfinite(value) else None for value in self.values],
            "table": None
            if self.table is None
            else json.loads(self.table.to_json(orient="split", default_handler=str)),
        }


def agreement(
    name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: Tolerance, *, relative: bool = False, **details: Any
) -> Check:
    """The largest difference over every entry. `relative` divides it by the reference where that exceeds 1."""
    a = np.asarray(ours, dtype=float)
    b = np.asarray(theirs, dtype=float)
    if a.shape != b.shape or not a.size:
        return failure(name, f"There is nothing to compare: the shapes are {a.shape} and {b.shape}.")
    error = float(np.max(np.abs(a - b) / (np.maximum(np.abs(b), 1.0) if relative else 1.0)))
    sampled = a.ravel()[np.unique(np.linspace(0, a.size - 1, 8).astype(int))]
    details["note"] = f"{a.size:,} value{'s' * (a.size > 1)}. {details.get('note', '')}".strip()
    return Check(name, error, tolerance, values=[*sampled.tolist(), float(a.mean())], **details)


def failure(name: str, why: str) -> Check:
    return Check(name, None, Tolerance(0.0, "The comparison must run to its end."), note=why)


def not_run(name: str, why: str) -> Check:
    return Check(name, source="none", note=why, not_run=True)
