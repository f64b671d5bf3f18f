"""Draw a chart with matplotlib."""

from dataclasses import replace
from typing import Any

import numpy as np

from lincure._report.axes import literal, one_panel, panels, shared_legend
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.margins import fit_to_legible_range, write_beside_rows, write_numbers_at_risk

_LINES: dict[str, dict[str, Any]] = {
    "estimate": {},
    "extrapolated": {"ls": "--"},
    "competing": {"ls": (0, (2, 1))},
    "observed": {"lw": 3.5, "alpha": 0.3},
    "expected": {"ls": (0, (9, 3, 1, 3)), "lw": 1.0},
    "simulated": {"color": "0.75", "lw": 0.5},
    "censored": {"ls": "", "marker": "|", "ms": 6, "mew": 0.7, "alpha": 0.6},
    "points": {"ls": "", "marker": "s"},
    "open points": {"ls": "", "marker": "s", "mfc": "white"},
}
_RULES: dict[str, dict[str, Any]] = {
    "level": {"ls": ":", "lw": 1.2},
    "zero": {"lw": 0.7},
    "no effect": {"lw": 0.7},
    "boundary": {"ls": ":", "lw": 0.9},
}
_STRETCHES: dict[str, dict[str, Any]] = {
    "shaded": {"fc": "0.92", "zorder": 0},
    "hatched": {"fc": "none", "ec": "0.85", "hatch": "//", "zorder": 0},
    "range": {"fc": "C0", "alpha": 0.13},
}
_OPACITY = {"interval": 0.22, "band": 0.13}


def draw_one(chart: Chart, ax: Any) -> Any:
    """A chart of one panel. Returns its axes."""
    (panel,) = chart.panels
    height = 4.5 if panel.rows is None else 1.4 + 0.38 * len(panel.rows)
    if panel.at_risk is not None:
        height += 0.2 * (len(panel.at_risk) + 1)
    ax = one_panel(ax, (7.0 if panel.beside is None else 9.0, height))
    _draw(panel, ax)
    if panel.rows is None and ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small", frameon=False, ncols=2)
    return ax


def draw_panels(chart: Chart, ax: Any) -> Any:
    """Returns the array of axes."""
    rows = chart.panels[0].rows
    axes = panels(ax, len(chart.panels), chart.share_y, 2.7 if rows is None else 0.8 + 0.3 * len(rows))
    for panel, target in zip(chart.panels, axes, strict=True):
        _draw(panel, target)
    shared_legend(axes, own_figure=ax is None)
    return axes


def draw_overlaid(chart: Chart, ax: Any) -> Any:
    """All panels in the one axes `ax`, each in its own colour and named in the legend."""
    layers = []
    ends: list[float] = []
    for j, panel in enumerate(chart.panels):
        ends += panel.legible or ()
        for layer in panel.layers:
            colour = None if layer.colour is None else j
            label = panel.title if layer.role == "estimate" else layer.label
            layers.append(replace(layer, colour=colour, label=label))
    title = chart.panels[0].title if len(chart.panels) == 1 else ""
    _draw(replace(chart.panels[0], layers=layers, title=title, legible=(min(ends), max(ends))), ax)
    shared_legend([ax], own_figure=False)
    return ax


def _draw(panel: Panel, ax: Any) -> None:
    earlier = ax.dataLim.intervaly.copy()
    for layer in panel.layers:
        _draw_layer(layer, ax)
    ax.set(xlabel=literal(panel.xlabel, 80), ylabel=literal(panel.ylabel, 80))
    ax.set_title(literal(panel.title, 70 if ax.bbox.width > 4.5 * ax.figure.dpi else 40), fontsize="medium")
    if panel.log_x:
        ax.set_xscale("log")
        ax.minorticks_off()
    if panel.xticks is not None:
        ax.set_xticks(panel.xticks, [f"{tick:g}" for tick in panel.xticks])
    elif panel.rows is not None and not panel.log_x:
        ax.locator_params(axis="x", nbins=max(3, int(1.3 * ax.bbox.width / ax.figure.dpi)))  # they may have many digits
    if panel.xlim is not None:
        ax.set_xlim(panel.xlim)
    if panel.ylim is not None:
        ax.set_ylim(panel.ylim)
    if panel.rows is not None:
        ax.set_yticks(range(len(panel.rows)), [literal(row) for row in panel.rows])
        ax.set_ylim(len(panel.rows) - 0.5, -0.5)
    if panel.beside is not None:
        write_beside_rows(ax, panel.beside)
    if panel.legible is not None:
        fit_to_legible_range(ax, panel, earlier)
    if panel.at_risk is not None:
        write_numbers_at_risk(ax, panel)


def _draw_layer(layer: Layer, ax: Any) -> None:
    role = layer.role
    label = literal(layer.label) if layer.label else None
    style = {"color": "0.35" if layer.colour is None else f"C{layer.colour}", "label": label}
    if role in _LINES:
        ax.plot(layer.x, layer.y, drawstyle="steps-post" if layer.steps else "default", **style | _LINES[role])
    elif role in _OPACITY:
        step = "post" if layer.steps else None
        ax.fill_between(layer.x, layer.lower, layer.upper, step=step, alpha=_OPACITY[role], lw=0, **style)
    elif role in _STRETCHES:
        ax.axvspan(*layer.x, lw=0, label=label, **_STRETCHES[role])
    elif role == "bars":
        ax.hlines(layer.y, *np.clip([layer.lower, layer.upper], -1e100, 1e100), **style)
    elif role == "note":
        text = literal(layer.label, 44)
        ax.text(0.5, layer.y[0], text, transform=ax.transAxes, ha="center", va="center", color="0.3", size="small")
    elif len(layer.x):
        ax.axvline(layer.x[0], **style | _RULES[role])
    elif len(layer.y):
        ax.axhline(layer.y[0], **style | _RULES[role])
    else:
        ax.plot([], [], **style | _RULES[role])
