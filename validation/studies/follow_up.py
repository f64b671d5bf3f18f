"""How far do the tail rules err when follow-up is short, and do the intervals own up to it?"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from lincure import ConvergenceError, simulate
from lincure._cure import tails
from validation.cases import SEED
from validation.figures import grid, png
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS
from validation.studies.tally import FAILED, bounds_cover, coverage_checks, finite, gamma_covers, run_cell

SIZES = (300, 1000, 4000)
HAZARDS = (("paper", 0.0), *product(("constant", "rising", "falling", "humped"), (2.0, 3.5, 5.0)))
ERROR = Tolerance(0.19, "The median absolute error of γ's intercept in a cell, averaged over the cells.")
ROBUST = Tolerance(1.0, "It must cover at least 94% of the time, averaged over the cells; in points below 95.")
AT_LEAST_92 = Tolerance(3.0, "95% intervals must cover at least 92% of the time; in percentage points below 95.")
WITHIN_2 = Tolerance(2.0, "The 95% interval must cover 93% to 97% of the time; in percentage points.")
_TRIAL = DESIGNS["trial"]
_RULES = ("zero", "constant", "free")
_FREE_SHARE = 0.25


def true_cured_fraction(name: str) -> float:
    """x is standard normal in both designs, and the trial's arms are equally likely."""
    x, weight = np.polynomial.hermite_e.hermegauss(100)
    gamma = DESIGNS[name].gamma
    intercepts = gamma[0] + np.array([[0.0], [gamma[1] if name == "trial" else 0.0]])
    return float(np.average(expit(-intercepts - gamma[-1] * x).mean(axis=0), weights=weight))


_CURED = {name: true_cured_fraction(name) for name in ("paper", "trial")}


def grid_sample(rng: np.random.Generator, shape: str, reach: float, n: int) -> dict[str, float]:
    """Each rule's error in γ's intercept, and the tail-robust intervals."""
    name = "paper" if shape == "paper" else "trial"
    frame = simulate.paper_design(n, rng) if shape == "paper" else simulate.follow_up_design(n, shape, reach, rng)
    try:
        model = DESIGNS[name].fit(frame, tail="auto")
    except ConvergenceError:
        return {FAILED: 1.0}
    fit, truth = model._fit, DESIGNS[name].gamma[0]
    # These are the parts of compare_tails(), less the free tail: that costs as much as all the rest, and gates nothing.
    lower, upper = tails.robust_bounds(fit)
    found = {rule: tails.under(fit, rule)[0, 0] - truth for rule in ("zero", "constant")}
    if rng.random() < _FREE_SHARE:
        found["free"] = model.compare_tails().loc["Intercept", "free"] - truth
    return {
        FAILED: 0.0,
        "default": model.params_["Intercept"] - truth,
        **found,
        **{f"no root, {rule}": np.isnan(error) for rule, error in found.items()},
        "covers": lower[0] <= truth <= upper[0],
        "width": upper[0] - lower[0],
        "covers the cured fraction": lower[-1] <= _CURED[name] <= upper[-1],
    }


def _summarise(run: pd.DataFrame) -> dict[str, float]:
    run = run.reindex(columns=run.columns.union(["free", "no root, free"]))  # a shortened study may have none
    return {
        **{f"error, {rule}": run[rule].dropna().abs().median() for rule in ("default", *_RULES)},
        "bias, default": run["default"].median(),
        "% covered": 100 * run["covers"].mean(),
        "median width": run["width"].median(),
        "% covered, cured fraction": 100 * run["covers the cured fraction"].mean(),
        "% failed": 100 * run[FAILED].mean(),
        **{f"% no root, {rule}": 100 * run[f"no root, {rule}"].mean() for rule in _RULES[1:]},
    }


def grid_study(n_jobs: int | None, samples: int = 200) -> list[Check]:
    rows = {}
    for number, ((shape, reach), n) in enumerate(product(HAZARDS, SIZES)):
        label = shape if shape == "paper" else f"{shape}, reach {reach:g}"
        rows[label, n] = _summarise(run_cell(grid_sample, (shape, reach, n), samples, SEED + number, n_jobs))
    cells = pd.DataFrame(rows).T.rename_axis(["hazard", "n"])
    mean, covered = cells.mean(skipna=False), cells["% covered"]
    table = cells.copy()
    table.loc[("mean of the cells", ""), :] = mean
    others = ", ".join(f"{mean[f'error, {rule}']:.3f} ({rule})" for rule in _RULES)
    worst = "{}, n = {}".format(*covered.idxmin())
    return [
        Check(
            "the default's intercept of γ is near the truth",
            float(mean["error, default"]),
            ERROR,
            "simulated",
            f"{mean['error, default']:.3f}. With one tail rule throughout, where it has a root: {others}.",
        ),
        Check(
            "the tail-robust interval covers it",
            round(float(np.maximum(95 - mean["% covered"], 0.0)), 9),
            ROBUST,
            "simulated",
            f"{mean['% covered']:.1f}% on average, and {covered.min():.1f}% in the worst cell ({worst}). "
            f"The median width is {cells['median width'].median():.2f} in the middle cell. "
            f"{mean['% failed']:.2f}% of the fits failed; counted as misses, they leave "
            f"{(covered * (1 - cells['% failed'] / 100)).mean():.1f}%.",
        ),
        Check(
            "all cells",
            source="simulated",
            note=f"{samples:,} samples a cell. Errors are median absolute errors, among the samples that gave a root. "
            f"The free tail is fitted to a random {_FREE_SHARE:.0%} of them.",
            values=finite(cells),
            table=table.round(3),
            figure=_figure(cells),
        ),
    ]


def _figure(cells: pd.DataFrame) -> bytes:
    figure, axes = grid(2 * len(SIZES), columns=len(SIZES), height=3.4)
    styles = {"zero": ("x", "#c9791c"), "free": ("+", "#7b8794"), "default": ("o", "#123a63")}
    for n, top, bottom in zip(SIZES, axes, axes[len(SIZES) :], strict=False):
        part = cells.xs(n, level="n")
        for rule, (marker, colour) in styles.items():
            top.plot(part[f"error, {rule}"], part.index, marker, color=colour, ms=5, label=rule)
        top.set(title=f"n = {n:,}", xlabel="median absolute error of γ's intercept", xlim=(0, None))
        bottom.plot(part["% covered"], part.index, "o", color="#123a63", ms=5)
        bottom.axvline(95, color="black", lw=0.8)
        bottom.set(xlabel="% covered by the tail-robust interval", xlim=(min(cells["% covered"].min(), 90) - 2, 101))
        for ax in (top, bottom):
            ax.invert_yaxis()
            ax.grid(axis="y", color="#e6eaee")
            ax.tick_params(labelsize=8, labelleft=n == SIZES[0])
    axes[len(SIZES) - 1].legend(fontsize=8, loc="lower right")
    return png(figure)


def constant_hazard_sample(rng: np.random.Generator, reach: float) -> dict[str, bool]:
    try:
        model = _TRIAL.fit(simulate.follow_up_design(4000, "constant", reach, rng), tail="constant")
    except ConvergenceError:
        return {FAILED: True}
    profile, time = pd.DataFrame([_TRIAL.profile]), 1.5 * reach / 0.85  # follow-up ends at reach / 0.85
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
    return {"cured fraction": bounds_cover(model.cured_fraction(), _CURED["trial"]), FAILED: False}


def cured_fraction_study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    run = run_cell(cured_fraction_sample, (1000,), samples, SEED, n_jobs)
    return coverage_checks("the cured fraction's interval covers", {"n = 1,000": run}, WITHIN_2)
