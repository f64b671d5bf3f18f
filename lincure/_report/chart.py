"""What a plot shows, as plain numbers and text. matplotlib and R's graphics both draw from this."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lincure._support.types import Floats

ROLES = {
    "estimate": "a solid line through (x, y)",
    "extrapolated": "a dashed line through (x, y)",
    "competing": "a line of short dashes through (x, y): the other cause",
    "observed": "a thick pale line through (x, y): what the data say without the model",
    "expected": "a dash-dotted line through (x, y): the general population",
    "simulated": "a thin grey line through (x, y)",
    "interval": "a ribbon from lower to upper, along x",
    "band": "a paler ribbon",
    "level": "a dotted horizontal line at y[0]",
    "zero": "a thin horizontal line at y[0]",
    "no effect": "a thin vertical line at x[0]",
    "boundary": "a dotted vertical line at x[0]",
    "shaded": "a grey stretch from x[0] to x[1]",
    "hatched": "a hatched stretch from x[0] to x[1]",
    "range": "a pale coloured stretch from x[0] to x[1]",
    "bars": "horizontal lines from lower to upper, at the heights y",
    "points": "filled squares at (x, y)",
    "open points": "open squares at (x, y)",
    "censored": "small upright ticks at (x, y)",
    "note": "the label as text, centred, at the share y[0] of the panel's height",
}


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Layer:
    """One thing that is drawn, in one of the `ROLES`. A line without numbers is only an entry in the legend."""

    role: str
    x: Floats = field(default_factory=_nothing)
    y: Floats = field(default_factory=_nothing)
    lower: Floats = field(default_factory=_nothing)
    upper: Floats = field(default_factory=_nothing)
    colour: int | None = None
    """A place in the palette, from 0; `None` is grey."""
    label: str | None = None
    """Its entry in the legend. Equal labels make one entry."""
    steps: bool = False
    """Whether each value holds until the next x, as against being joined to it."""

    def points(self) -> Floats:
        """(points, 4): x, y, lower and upper, with NaN for what the role does not use."""
        columns = self.x, self.y, self.lower, self.upper
        points = np.full((max(map(len, columns)), 4), np.nan)
        for j, column in enumerate(columns):
            points[: len(column), j] = column
        return points


@dataclass(frozen=True)
class Panel:
    """One pair of axes, with its layers in the order of drawing. All text is plain."""

    layers: list[Layer]
    title: str = ""
    xlabel: str = ""
    ylabel: str = ""
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    legible: tuple[float, float] | None = None
    """The range of y that should set the scale. Where an estimate or a ribbon leaves the panel, that is marked."""
    rows: list[str] | None = None
    """In a forest plot, the labels of y = 0, 1, ..., which run downwards."""
    beside: list[list[str]] | None = None
    """Columns of text to write to the right of those rows. Each starts with its heading."""
    log_x: bool = False
    xticks: Floats | None = None
    at_risk: pd.DataFrame | None = None
    """Numbers to write under the axis: a row for each group, in the order of the curves, and a column for each time."""


@dataclass(frozen=True)
class Chart:
    """A whole plot."""

    panels: list[Panel]
    share_y: bool = False

    def table(self) -> pd.DataFrame:
        """Every number that is drawn, a row for each point."""
        drawn = [(panel.title, j, layer) for panel in self.panels for j, layer in enumerate(panel.layers)]
        names = [(title, j, layer.role, layer.label or "") for title, j, layer in drawn]
        points = [layer.points() for _, _, layer in drawn]
        table = pd.DataFrame(names, columns=["panel", "layer", "role", "label"])
        table = table.take(np.repeat(table.index, list(map(len, points)))).reset_index(drop=True)
        return table.join(pd.DataFrame(np.vstack(points), columns=["x", "y", "lower", "upper"]))
