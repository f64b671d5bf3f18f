"""What is written at a panel's edges: where a curve leaves it, the numbers at risk, and those of a forest plot."""

from typing import Any

import numpy as np

from lincure._report.axes import literal
from lincure._report.chart import Layer, Panel
from lincure._support.types import Floats

_POINTS_A_LETTER = 4.9  # of small text


def fit_to_legible_range(ax: Any, panel: Panel, earlier: Floats) -> None:
    """Scale `ax` to the legible range and to the `earlier` range of its data, and mark what is cut off."""
    bounds = [*(panel.legible or ()), *earlier[np.isfinite(earlier)]]
    ax.dataLim.intervaly = min(bounds), max(bounds)  # not set_ylim, which would cut off whatever is drawn later
    ax.autoscale_view(scalex=False)
    for colour in sorted({layer.colour for layer in panel.layers if layer.colour is not None}):
        layers = [layer for layer in panel.layers if layer.colour == colour]
        bottom, top = sorted(ax.get_ylim())
        _mark_exit(ax, layers, 1, top, f"C{colour}")
        _mark_exit(ax, layers, -1, bottom, f"C{colour}")


def _mark_exit(ax: Any, layers: list[Layer], sign: int, edge: float, colour: str) -> None:
    """A filled triangle where a line first passes the edge, or else an open one where its shading does."""
    lines = [(layer.x, layer.y) for layer in layers if len(layer.y)]
    ribbons = [(layer.x, layer.upper if sign > 0 else layer.lower) for layer in layers if len(layer.lower)]
    for curves, label, face in ((lines, "estimate", colour), (ribbons, "shading", "white")):
        times, values = np.hstack([np.zeros((2, 0)), *curves])
        outside = sign * values > sign * edge
        if not outside.any():
            continue
        at = (times[outside].min(), edge)
        limits = ax.dataLim.frozen()
        style = {"color": colour, "mfc": face, "clip_on": False, "scalex": False, "scaley": False}
        ax.plot(*at, "^" if sign > 0 else "v", label=f"{label} leaves the panel", zorder=5, **style)
        ax.dataLim.set(limits)
        if label == "estimate":
            _write_extreme(ax, at, sign, values.max() if sign > 0 else values.min(), colour)
        return


def _write_extreme(ax: Any, at: tuple[float, float], sign: int, extreme: float, colour: str) -> None:
    above = sum(getattr(text, "xy", (0, None))[1] == at[1] for text in ax.texts)  # other curves' notes at this edge
    ax.annotate(
        f"to {extreme:.3g}".replace("-", "−"),
        at,
        (-6, -sign * (4 + 11 * above)),
        textcoords="offset points",
        ha="right",
        va="top" if sign > 0 else "bottom",
        color=colour,
        fontsize="small",
        bbox={"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1},
    )


def write_numbers_at_risk(ax: Any, panel: Panel) -> None:
    """A line for each group, under the axis label."""
    assert panel.at_risk is not None
    colours = [f"C{layer.colour}" for layer in panel.layers if layer.role == "estimate"]
    style = {"textcoords": "offset points", "va": "top", "fontsize": "small", "annotation_clip": False}
    ax.annotate("number at risk", (0, 0), (-22, -34), "axes fraction", ha="right", weight="bold", **style)
    for line, ((name, counts), colour) in enumerate(zip(panel.at_risk.iterrows(), colours, strict=True)):
        drop = -47 - 12 * line
        ax.annotate(literal(name, 200), (0, 0), (-22, drop), "axes fraction", ha="right", color=colour, **style)
        for time, count in counts.items():
            ax.annotate(
                f"{count:,}", (time, 0), (0, drop), ("data", "axes fraction"), ha="center", color=colour, **style
            )


def write_beside_rows(ax: Any, columns: list[list[str]]) -> None:
    """Each column is centred in as much room as its longest text needs, with its heading above the first row."""
    style = {"textcoords": "offset points", "ha": "center", "fontsize": "small", "annotation_clip": False}
    left = 6.0
    for heading, *cells in columns:
        width = 10 + _POINTS_A_LETTER * max(map(len, [heading, *cells]))
        ax.annotate(literal(heading, 200), (1, 1), (left + width / 2, 4), "axes fraction", weight="bold", **style)
        for row, text in enumerate(cells):
            ax.annotate(text, (1, row), (left + width / 2, 0), ("axes fraction", "data"), va="center", **style)
        left += width
