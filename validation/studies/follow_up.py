"""How far do the tail rules err when follow-up is short, and do the intervals own up to it?"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lincure import ConvergenceError, simulate
from lincure._cure import tails
from lincure._model.tails import ROBUST, ZERO
from validation.cases import SEED
from validation.figures import grid
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS, REACHES, SHAPES, true_cured_fraction
from validation.studies.tally import (
    AT_LEAST_92,
    FAILED,
    Z,
    bounds_cover,
    coverage_checks,
    finite,
    gamma_covers,
    gate,
    run_cell,
    shortfall,
)

SIZES = (300, 1000, 4000)
HAZARDS = (("paper", 0.0), *product(SHAPES, REACHES))
ERROR = Tolerance(0.19, "The median absolute error of γ's intercept in a cell, averaged over the cells.")
MEAN_94 = Tolerance(1.0, "It must cover at least 94% of the time, averaged over the cells; in points below 95.")
MEAN_92 = Tolerance(3.0, "It must cover at least 92% of the time, averaged over the cells; in points below 95.")
EVERY_83 = Tolerance(12.0, "It must cover at least 83% of the time in the worst cell; in points below 95.")
WITHIN_2 = Tolerance(2.0, "The 95% interval must cover 93% to 97% of the time; in percentage points.")
_TRIAL = DESIGNS["trial"]
_RULES = ("zero", "robust", "constant", "free")
_COMPARED_SHARE = 0.1
_OWN = "intercept"
_SPAN = "intercept, tail-robust"
_CURED = "cured fraction"
_CURED_SPAN = "cured fraction, tail-robust"
_SURVIVAL = ("survival at the median", "survival at the 90% quantile")
_INTERVALS = (_OWN, _CURED, *_SURVIVAL, _SPAN, _CURED_SPAN)


def _true_survival(name: str, shape: str, times: NDArray) -> NDArray:
    """Of the design's profile."""
    design = DESIGNS[name]
    profile = pd.DataFrame([design.profile])
    if name == "trial":
        design = replace(design, cumulative=partial(simulate.follow_up_cumulative_coefficients, shape=shape))
    return np.concatenate([design.survival(profile, time) for time in times])


def grid_sample(rng: np.random.Generator, shape: str, reach: float, n: int) -> dict[str, float]:
    """Each rule's error in γ's intercept, the fit's own intervals, and the tail-robust ones."""
    name = "paper" if shape == "paper" else "trial"
    frame = simulate.paper_design(n, rng) if shape == "paper" else simulate.follow_up_design(n, shape, reach, rng)
    try:
        model = DESIGNS[name].fit(frame, tail="auto")
    except ConvergenceError:
        return {FAILED: 1.0} | dict.fromkeys(_INTERVALS, 0.0)
    truth = DESIGNS[name].gamma[0]
    cured = true_cured_fraction(name)
    # These are the parts of compare_tails(), less the two rules that gate nothing: without a root they are slow.
    zero, robust = (tails.under(model._fit, rule) for rule in (ZERO, ROBUST))
    lower = np.fmin(zero[1], robust[1])
    upper = np.fmax(zero[2], robust[2])
    errors = {"zero": zero[0, 0] - truth, "robust": robust[0, 0] - truth}
    if rng.random() < _COMPARED_SHARE:
        errors |= dict(model.compare_tails().loc["Intercept", ["constant", "free"]] - truth)
    times = np.quantile(frame["time"][frame["event"] == 1], (0.5, 0.9))
    survival = model.predict_interval(pd.DataFrame([DESIGNS[name].profile]), "survival", times)
    true_survival = _true_survival(name, shape, times)
    held = (survival["lower"].to_numpy() <= true_survival) & (true_survival <= survival["upper"].to_numpy())
    estimate = model.params_["Intercept"]
    error = model.standard_errors_["Intercept"]
    return {
        FAILED: 0.0,
        "used the zero tail": model.tail_ == "zero",
        "default": estimate - truth,
        **errors,
        **{f"no root, {rule}": np.isnan(error) for rule, error in errors.items()},
        _OWN: abs(estimate - truth) <= Z * error,
        "own width": 2 * Z * error,
        _CURED: bounds_cover(model.cured_fraction(), cured),
        **dict(zip(_SURVIVAL, held, strict=True)),
        _SPAN: lower[0] <= truth <= upper[0],
        "width": upper[0] - lower[0],
        _CURED_SPAN: lower[-1] <= cured <= upper[-1],
    }


def _summarise(run: pd.DataFrame) -> dict[tuple[str, str], float]:
    def column(name: str) -> pd.Series:
        return run.get(name, pd.Series(dtype=float)).dropna()  # a shortened study may lack one

    return {
        **{("median error", rule): column(rule).abs().median() for rule in ("default", *_RULES)},
        **{("% covered", interval): 100 * run[interval].mean() for interval in _INTERVALS},
        ("median width", _OWN): column("own width").median(),
        ("median width", _SPAN): column("width").median(),
        **{("% with no root", rule): 100 * column(f"no root, {rule}").mean() for rule in ("constant", "free")},
        ("the default", "median bias"): column("default").median(),
        ("the default", "% zero tail"): 100 * column("used the zero tail").mean(),
        ("the default", "% failed"): 100 * run[FAILED].mean(),
    }


def grid_study(n_jobs: int | None, samples: int = 200) -> list[Check]:
    rows = {}
    for number, ((shape, reach), n) in enumerate(product(HAZARDS, SIZES)):
        label = shape if shape == "paper" else f"{shape}, reach {reach:g}"
        rows[label, n] = _summarise(run_cell(grid_sample, (shape, reach, n), samples, SEED + number, n_jobs))
    cells = pd.DataFrame(rows).T.rename_axis(["hazard", "n"])
    table = cells.copy()
    table.loc[("mean of the cells", ""), :] = cells.mean()
    error = cells["median error"]
    covered = cells["% covered"]
    others = ", ".join(f"{error[rule].mean():.3f} ({rule})" for rule in _RULES)

    def covers(name: str, interval: str, rate: float, tolerance: Tolerance) -> Check:
        rates = covered[interval]
        note = "{:.1f}% on average, and {:.1f}% in the worst cell ({}, n = {}).".format(
            rates.mean(), rates.min(), *rates.idxmin()
        )
        return gate(name, shortfall(rate), tolerance, note)

    return [
        gate(
            "the default's intercept of γ is near the truth",
            error["default"].mean(skipna=False),
            ERROR,
            f"{error['default'].mean():.3f}. With one tail rule throughout, where it has a root: {others}.",
        ),
        covers("the fit's own interval covers it", _OWN, covered[_OWN].mean(), MEAN_94),
        covers("and does so in every cell", _OWN, covered[_OWN].min(), EVERY_83),
        covers("the tail-robust interval covers it", _SPAN, covered[_SPAN].mean(), MEAN_94),
        *(covers(f"the interval for {each} covers", each, covered[each].mean(), MEAN_92) for each in _SURVIVAL),
        Check(
            "the errors in all cells",
            source="simulated",
            note=f"{samples:,} samples a cell. Errors are median absolute errors of γ's intercept, among the samples "
            f"that gave a root. The constant and the free tail are fitted to a random {_COMPARED_SHARE:.0%} of them.",
            values=finite(cells),
            table=table[["median error", "% with no root", "the default"]].round(3),
        ),
        Check(
            "the intervals in all cells",
            source="simulated",
            note="A failed fit counts as not covering. Survival is at those quantiles of the event times.",
            table=table[["% covered", "median width"]].round(2),
            figure=_figure(cells),
        ),
    ]


def _figure(cells: pd.DataFrame) -> Figure:
    figure, axes = grid(2 * len(SIZES), columns=len(SIZES), height=3.4)
    errors = {"zero": ("x", "#c9791c"), "constant": ("+", "#7b8794"), "default": ("o", "#123a63")}
    intervals = {_SURVIVAL[1]: ("x", "#c9791c"), _SPAN: ("+", "#7b8794"), _OWN: ("o", "#123a63")}
    lowest = min(cells["% covered"][list(intervals)].min(axis=None), 90) - 2
    for n, top, bottom in zip(SIZES, axes, axes[len(SIZES) :], strict=False):
        part = cells.xs(n, level="n")
        for ax, kind, styles in ((top, "median error", errors), (bottom, "% covered", intervals)):
            for label, (marker, colour) in styles.items():
                ax.plot(part[kind, label], part.index, marker, color=colour, ms=5, label=label)
            ax.invert_yaxis()
            ax.grid(axis="y", color="#e6eaee")
            ax.tick_params(labelsize=8, labelleft=n == SIZES[0])
        top.set(title=f"n = {n:,}", xlabel="median error of γ's intercept", xlim=(0, None))
        bottom.axvline(95, color="black", lw=0.8)
        bottom.set(xlabel="% covered", xlim=(lowest, 101))
    for ax in (axes[len(SIZES) - 1], axes[-1]):
        ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def constant_hazard_sample(rng: np.random.Generator, reach: float) -> dict[str, bool]:
    try:
        model = _TRIAL.fit(simulate.follow_up_design(4000, "constant", reach, rng), tail="constant")
    except ConvergenceError:
        return {FAILED: True}
    profile = pd.DataFrame([_TRIAL.profile])
    time = 1.5 * reach / 0.85  # follow-up ends at reach / 0.85
    survival = bounds_cover(model.predict_interval(profile, "survival", time), _TRIAL.survival(profile, time)[0])
    return gamma_covers(model, _TRIAL.gamma) | {"survival at 1.5 times the end of follow-up": survival, FAILED: False}


def constant_hazard_study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    cells = {
        f"reach {reach:g}": run_cell(constant_hazard_sample, (reach,), samples, SEED + number, n_jobs)
        for number, reach in enumerate((2.0, 3.5))
    }
    return coverage_checks("the constant tail's intervals cover at n = 4,000", cells, AT_LEAST_92, at_least=True)


def cured_fraction_sample(rng: np.random.Generator, n: int) -> dict[str, bool]:
    try:
        model = _TRIAL.fit(simulate.trial_design(n, rng))
    except ConvergenceError:
        return {FAILED: True}
    return {"cured fraction": bounds_cover(model.cured_fraction(), true_cured_fraction("trial")), FAILED: False}


def cured_fraction_study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    run = run_cell(cured_fraction_sample, (1000,), samples, SEED, n_jobs)
    return coverage_checks("the cured fraction's interval covers", {"n = 1,000": run}, WITHIN_2)
