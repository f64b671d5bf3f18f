"""Do intervals and bands cover, and do tests hold their level?"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from lincure import AdditiveCureFitter, ConvergenceError
from lincure._inference.martingale import Martingale
from lincure._inference.variance import whole_variance
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS
from validation.studies.tally import COVERS, finite, gamma_covers, path_covers, percent_table, run_cell

SIZES = (200, 500, 2000)
_DRAWS = 399  # multiplier draws: (399 + 1) * 5% is whole, so the tests' level is not rounded
_TRUE_MODEL = "the true model"
_WITH_NOISE = "with a column of noise"
_KINDS = ["interval", "band", "test", "martingale", "x in both parts", "fit", "failed fits"]

# What each kind of row must meet at the largest n, in percent: its nominal value and the tolerance.
_TARGETS = {
    "interval": (95, COVERS),
    "band": (95, Tolerance(3.0, "95% bands must cover at least 92% of the time; in percentage points below 95.")),
    "test": (5, Tolerance(2.0, "5% tests must reject a true null 3% to 7% of the time; in percentage points.")),
}


@cache
def _true_contrasts(name: str) -> dict[str, float]:
    design = DESIGNS[name]
    grid = np.linspace(0, 1, 201)
    curve = [design.true_contrast(lambda rows, t=t: design.survival(rows, t)) for t in grid]  # type: ignore[misc]
    return {
        "cure_probability": design.true_contrast(design.cure_probability),
        "survival": curve[-1],
        "restricted_mean": trapezoid(curve, grid),
    }


def _coefficients_covered(model: AdditiveCureFitter, name: str) -> dict[str, bool]:
    return gamma_covers(model, DESIGNS[name].gamma) | path_covers(model, DESIGNS[name].cumulative([1.0])[0])


def _with_martingale_variance(model: AdditiveCureFitter) -> AdditiveCureFitter:
    """The same root with the paper's variance, which saves solving for it again."""
    fit = model._fit
    other = AdditiveCureFitter(**model.get_params()).set_params(variance="martingale")
    solution = fit.require_subjects("The martingale variance").solution
    other._result = replace(
        fit, variance=whole_variance(Martingale(solution.risk_sets, solution.root, solution.second), solution)
    )
    return other


def _predictions_covered(model: AdditiveCureFitter, name: str, frame: pd.DataFrame) -> dict[str, bool]:
    design = DESIGNS[name]
    profile = pd.DataFrame([design.profile])
    found = {"predicted S(1)": (model.predict_interval(profile, "survival", 1), design.survival(profile, 1)[0])}
    contrasts = {"survival": "contrast in S(1)", "restricted_mean": "contrast in restricted mean to 1"}
    if design.gamma:
        found["predicted cure probability"] = (
            model.predict_interval(profile, "cure_probability"),
            design.cure_probability(profile)[0],
        )
        contrasts = {"cure_probability": "contrast in cure probability", "survival": contrasts["survival"]}
    for quantity, label in contrasts.items():
        times = None if quantity == "cure_probability" else 1
        found[label] = (model.contrast(frame, *design.contrast, quantity, times), _true_contrasts(name)[quantity])
    return {label: table["lower"].iloc[0] <= truth <= table["upper"].iloc[0] for label, (table, truth) in found.items()}


def _bands_covered(model: AdditiveCureFitter, name: str) -> dict[str, bool]:
    """The truth must lie inside at every cell's end, just before it, and halfway to the next."""
    ends = model.cumulative_coefficients().index.to_numpy()
    times = np.concatenate((ends, np.nextafter(ends, 0), (ends[1:] + ends[:-1]) / 2))
    bands = model.confidence_bands(times, simultaneous=True)
    truth = DESIGNS[name].cumulative(times)
    until = model.latency_tests()["until"]
    inside = (bands["lower"].to_numpy() <= truth) & (truth <= bands["upper"].to_numpy()) | (
        times[:, None] > until.to_numpy()
    )
    return dict(zip("B " + until.index, inside.all(axis=0), strict=True))


def _nulls_rejected(tests: pd.DataFrame, column: str) -> dict[str, bool]:
    """The latency tests of a column that has no effect on the hazard."""
    p = tests.loc[column]
    return {
        f"no effect of {column}": p["no_effect_p"] <= 0.05,
        f"constant effect of {column}": p["constant_effect_p"] <= 0.05,
    }


def _tests(model: AdditiveCureFitter) -> dict[str, bool]:
    tests = model.latency_tests()
    found = _nulls_rejected(tests, "noise")
    if "arm" in tests.index:
        found["constant effect of arm"] = tests.loc["arm", "constant_effect_p"] <= 0.05
    if model.cure:
        found["γ noise = 0"] = model.summary.loc["noise", "p"] <= 0.05
    return found


def _with_x_in_both(model: AdditiveCureFitter, name: str) -> dict[str, bool]:
    """In the paper design only x tells cure from delay. Free to act on both, it leaves the fit weakly identified."""
    truth = np.append(DESIGNS[name].cumulative([1.0])[0], 0.0)
    covered = path_covers(model, truth)["B(1) Intercept"]
    return _nulls_rejected(model.latency_tests(), "x") | {"B(1) Intercept covered": covered}


def one_sample(rng: np.random.Generator, name: str, n: int, method: str) -> dict[tuple[str, str], bool]:
    """For each figure of the study, whether this sample counts towards it. A failed fit counts only as failed."""
    design = DESIGNS[name]
    frame = design.draw(n, rng).assign(noise=rng.normal(size=n))
    found: dict[str, dict[str, bool]] = {}
    failed = {}

    def fit(label: str, extra: str | None = None) -> AdditiveCureFitter | None:
        try:
            model = design.fit(frame, also_in_both=extra, method=method, n_sim=_DRAWS, random_state=rng)
        except ConvergenceError:
            model = None
        failed[label] = model is None
        return model

    if model := fit(_TRUE_MODEL):
        found["interval"] = _coefficients_covered(model, name) | _predictions_covered(model, name, frame)
        found["band"] = _bands_covered(model, name)
        found["martingale"] = _coefficients_covered(_with_martingale_variance(model), name)
        if design.gamma and design.tail == "auto":
            found["fit"] = {"used the zero tail": model.tail_ == "zero"}
    if model := fit(_WITH_NOISE, "noise"):
        found["test"] = _tests(model)
    if name == "paper" and (model := fit("x in both parts", "x")):
        found["x in both parts"] = _with_x_in_both(model, name)
    found["failed fits"] = failed
    return {(kind, label): bool(value) for kind, rows in found.items() for label, value in rows.items()}


def study(
    name: str, method: str, n_jobs: int | None, samples: int = 1000, sizes: tuple[int, ...] = SIZES
) -> list[Check]:
    runs = {n: run_cell(one_sample, (name, n, method), samples, SEED + n, n_jobs) for n in sizes}
    rate = 100 * pd.DataFrame({n: run.mean() for n, run in runs.items()})
    rate = rate.loc[sorted(rate.index, key=lambda row: _KINDS.index(row[0]))]
    counts = pd.DataFrame({n: run.count() for n, run in runs.items()}).loc[rate.index]
    table = percent_table(rate, counts).add_prefix("n = ")
    table.index = pd.MultiIndex.from_tuples(table.index)
    largest = pd.Series(rate[sizes[-1]].to_numpy(), table.index)
    checks = []
    for kind, (nominal, tolerance) in _TARGETS.items():
        rates = largest[kind]
        miss = (nominal - rates).clip(lower=0) if kind == "band" else (nominal - rates).abs()
        note = f"From {rates.min():.1f}% ({rates.idxmin()}) to {rates.max():.1f}% ({rates.idxmax()})."
        failed = runs[sizes[-1]]["failed fits", _WITH_NOISE if kind == "test" else _TRUE_MODEL].sum()
        note += f" {failed:.0f} of {samples:,} fits failed."
        checks.append(
            Check(
                f"every {kind} at n = {sizes[-1]}",
                round(float(miss.max()), 9),
                tolerance,
                source="simulated",
                note=note,
            )
        )
    note = f"Percent of {samples:,} samples, ± the Monte Carlo standard error. Only its own row counts a failed fit."
    if name == "paper":
        note += ' The tail is "free", as in the paper. With x in both parts, cure is weakly identified: no verdict.'
    return [
        *checks,
        Check("all figures", source="simulated", note=note, table=table, values=finite(rate)),
    ]
