"""Do intervals and bands cover, and do tests hold their level?"""

from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from lincure import AdditiveCureFitter, ConvergenceError
from lincure._parallel import seeded_map
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS

SIZES = (200, 500, 2000)
_DRAWS = 399  # multiplier draws: (399 + 1) * 5% is whole, so the tests' level is not rounded
_Z = 1.959963984540054

# What each kind of row must meet at the largest n, in percent: its nominal value and the tolerance.
_TARGETS = {
    "interval": (95, Tolerance(2.5, "95% intervals must cover 92.5% to 97.5% of the time; in percentage points.")),
    "band": (95, Tolerance(3.0, "95% bands must cover at least 92% of the time; in percentage points below 95.")),
    "test": (5, Tolerance(2.0, "5% tests must reject a true null 3% to 7% of the time; in percentage points.")),
}


@cache
def _true_contrasts(name: str) -> dict[str, float]:
    design, grid = DESIGNS[name], np.linspace(0, 1, 201)
    curve = [design.true_contrast(lambda rows, t=t: design.survival(rows, t)) for t in grid]  # type: ignore[misc]
    return {
        "cure_probability": design.true_contrast(design.cure_probability),
        "survival": curve[-1],
        "restricted_mean": trapezoid(curve, grid),
    }


def _coefficients_covered(model: AdditiveCureFitter, name: str) -> dict[str, bool]:
    design = DESIGNS[name]
    gamma = (model.params_ - design.gamma).abs() <= _Z * model.standard_errors_
    error = model.cumulative_coefficients(1).iloc[0, : len(design.latency) + 1] - design.cumulative([1.0])[0]
    path = error.abs() <= _Z * model.cumulative_standard_errors(1).iloc[0][error.index]
    return {**gamma.add_prefix("γ "), **path.add_prefix("B(1) ")}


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
    bands, truth, until = (
        model.confidence_bands(times, simultaneous=True),
        DESIGNS[name].cumulative(times),
        model.latency_tests()["until"],
    )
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
    return _nulls_rejected(model.latency_tests(), "x") | {
        "B(1) Intercept covered": _coefficients_covered(model, name)["B(1) Intercept"],
        "used the zero tail": model.tail_ == "zero",
    }


def one_sample(rng: np.random.Generator, name: str, n: int, method: str) -> dict[tuple[str, str], bool]:
    """For each figure of the study, whether this sample counts towards it. A failed fit counts towards none."""
    design = DESIGNS[name]
    frame = design.draw(n, rng).assign(noise=rng.normal(size=n))
    options = {"method": method, "n_sim": _DRAWS, "random_state": rng}
    try:
        model = design.fit(frame, **options)  # type: ignore[arg-type]
        coefficients = _coefficients_covered(model, name)
        found = {
            "interval": coefficients | _predictions_covered(model, name, frame),
            "band": _bands_covered(model, name),
            "test": _tests(design.fit(frame, also_in_both="noise", **options)),
            "martingale": _coefficients_covered(
                design.fit(frame, method=method, tail=model.tail_, variance="martingale"), name
            ),
            "fit": {"converged": True} | ({"used the zero tail": model.tail_ == "zero"} if design.gamma else {}),
        }
    except ConvergenceError:
        return {("fit", "converged"): False}
    if name == "paper":
        if model.tail_ == "free":
            found["where the tail was free"] = coefficients
        with suppress(ConvergenceError):
            found["x in both parts"] = _with_x_in_both(design.fit(frame, also_in_both="x", **options), name)
    return {(kind, label): bool(value) for kind, rows in found.items() for label, value in rows.items()}


def study(
    name: str, method: str, n_jobs: int | None, samples: int = 1000, sizes: tuple[int, ...] = SIZES
) -> list[Check]:
    runs = {
        n: pd.DataFrame(seeded_map(one_sample, (name, n, method), samples, SEED + n, n_jobs, f"n = {n}"), dtype=float)
        for n in sizes
    }
    rate = 100 * pd.DataFrame({n: run.mean() for n, run in runs.items()})
    error = np.sqrt(rate * (100 - rate) / pd.DataFrame({n: run.count() for n, run in runs.items()}))
    table = (rate.map("{:.1f}".format) + " ± " + error.map("{:.1f}".format)).add_prefix("n = ")
    table.index = pd.MultiIndex.from_tuples(table.index)
    largest = pd.Series(rate[sizes[-1]].to_numpy(), table.index)
    checks = []
    for kind, (nominal, tolerance) in _TARGETS.items():
        rates = largest[kind]
        miss = (nominal - rates).clip(lower=0) if kind == "band" else (nominal - rates).abs()
        note = f"From {rates.min():.1f}% ({rates.idxmin()}) to {rates.max():.1f}% ({rates.idxmax()})."
        checks.append(
            Check(
                f"every {kind} at n = {sizes[-1]}",
                round(float(miss.max()), 9),
                tolerance,
                source="simulated",
                note=note,
            )
        )
    note = f"Percent of {samples:,} samples, ± the Monte Carlo standard error."
    if name == "paper":
        note += (
            " With x in both parts, cure is weakly identified and tests reject too often; those rows have no verdict."
        )
    return [
        *checks,
        Check("all figures", source="simulated", note=note, table=table, values=rate.to_numpy().ravel().tolist()),
    ]
