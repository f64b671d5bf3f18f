"""Figures and panels. matplotlib is imported only when one is needed."""

import textwrap
from math import ceil
from typing import Any

import numpy as np

from lincure.errors import DataError


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it with: pip install matplotlib") from error
    return plt


def one_panel(ax: Any, size: tuple[float, float] = (7.0, 4.5)) -> Any:
    if ax is None:
        _, ax = _pyplot().subplots(figsize=size, layout="constrained")
    return ax


def panels(ax: Any, count: int, share_y: bool = False, height: float = 2.7) -> Any:
    """A flat array of `count` axes: the caller's, or a new grid."""
    if ax is not None:
        axes = np.ravel(ax)
        if len(axes) < count:
            raise DataError(
                f"This plot has {count} panels, and ax holds {len(axes)}. Pass {count} axes, or select fewer panels."
            )
        return axes[:count]
    widest = 3 if count <= 9 else 4
    columns = 2 if count == 4 else min(count, widest)
    rows = ceil(count / columns)
    size = (max(3.7 * columns, 6.5), height * rows + 0.9)
    _, grid = _pyplot().subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, sharey=share_y)
    for unused in grid.ravel()[count:]:
        unused.remove()
    return grid.ravel()[:count]


def shared_legend(axes: Any, own_figure: bool) -> None:
    """One legend for all panels: under the figure if it is ours, else in the first panel."""
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    if own_figure:
        axes[0].figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    else:
        axes[0].legend(entries.values(), entries, fontsize="small")


def literal(text: Any, width: int = 36) -> str:
    """A label, wrapped. matplotlib would read dollars as mathematics, and hide a legend's entry that starts with _."""
    wrapped = "\n".join(textwrap.fill(line, width) for line in str(text).splitlines()).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + wrapped if wrapped.startswith("_") else wrapped
