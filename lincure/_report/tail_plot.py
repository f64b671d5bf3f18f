"""The plot of `compare_tails`."""

from typing import Any

import numpy as np

from lincure._cure import tails
from lincure._model.fit import Fit
from lincure._report.axes import literal, panels, select_terms, shared_legend


def plot_tails(fit: Fit, columns: Any, ax: Any) -> Any:
    table = tails.compare_tails(fit)
    all_names = tuple(table.index)
    names = select_terms((tails.CURED, *all_names[:-1]) if columns is None else columns, all_names)
    axes, level = panels(ax, len(names), height=1.7), f"{100 * (1 - fit.options.alpha):g}%"
    for name, panel in zip(names, axes, strict=True):
        j = len(all_names) - 1 if name == tails.CURED else all_names.index(name)
        drawn = np.array([tails.under(fit, tail)[:, j] for tail in tails.RULES])
        for row, (tail, (estimate, lower, upper)) in enumerate(zip(tails.RULES, drawn, strict=True)):
            if np.isnan(estimate):
                place = panel.get_yaxis_transform()
                panel.text(0.5, row, "no finite root", transform=place, ha="center", va="center", color="0.3")
                continue
            used = tail == fit.estimate.rules.tail
            panel.hlines(row, lower, upper, color="C0", label=f"{level} interval")
            face, label = ("C0", "rule used") if used else ("white", "other rules")
            panel.plot(estimate, row, "s", color="C0", mfc=face, label=label)
        # The free tail's interval can be many times as long as the others, and must not set the scale.
        shown = np.append(drawn[:2], drawn[2, 0] if np.isfinite(drawn[:2]).any() else drawn[2])
        shown = np.append(shown[np.isfinite(shown)], [] if name == all_names[0] else 0.0)
        margin = 0.12 * np.ptp(shown) or 1.0
        left, right = (0.0, 1.0) if name == tails.CURED else (shown.min() - margin, shown.max() + margin)
        span = np.clip(table.iloc[j][["lower", "upper"]].to_numpy(dtype=float), left, right)
        panel.axvspan(*span, color="C0", alpha=0.13, lw=0, label="tail-robust interval")
        if name not in (tails.CURED, all_names[0]):
            panel.axvline(0, color="0.4", lw=0.7)
        panel.set_yticks(range(len(tails.RULES)), tails.RULES)
        label = "share cured" if name == tails.CURED else "γ: log odds of being susceptible"
        panel.set(xlim=(left, right), ylim=(len(tails.RULES) - 0.5, -0.5), xlabel=label, ylabel="tail rule")
        panel.set_title(literal(name), fontsize="medium")
    shared_legend(axes, own_figure=ax is None)
    return axes
