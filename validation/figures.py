"""The report's pictures, as PNG."""

import io
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray


def grid(count: int, columns: int = 6, height: float = 2.3) -> tuple[Figure, Any]:
    """A figure with `count` panels."""
    columns = min(count, columns)
    rows = ceil(count / columns)
    figure = Figure(figsize=(min(3.6 * columns, 11.5), height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, j + 1) for j in range(count)]


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()


def overlay(times: NDArray, ours: NDArray, theirs: NDArray, titles: Sequence[str], peer: str) -> Figure:
    """lincure's curves as thin lines over the peer's thick ones, a panel for each column."""
    figure, axes = grid(len(titles))
    for ax, title, mine, other in zip(axes, titles, np.transpose(ours), np.transpose(theirs), strict=True):
        ax.step(times, other, where="post", color="#f2b06b", lw=4, label=peer)
        ax.step(times, mine, where="post", color="#123a63", lw=1, label="lincure")
        ax.set_title(title, fontsize=9, parse_math=False)
        ax.set_xlabel("time", fontsize=8)
        ax.tick_params(labelsize=8)
    axes[0].legend(fontsize=8, frameon=False)
    return figure
