"""The paper's simulation, and its figure redrawn."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lincure import ConvergenceError
from lincure._support.parallel import seeded_map
from validation.cases import SEED
from validation.figures import grid
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS

SIZES = {"paper": 5000, "trial": 2000}
_TIMES = {"paper": np.linspace(0, 2, 101), "trial": np.linspace(0, 5, 101)}
_BLOCK = 100  # the paper's number of samples
MEAN_GAMMA = Tolerance(
    0.06,
    "A third of γ's standard deviation in the paper design. The Monte Carlo error of 100 samples is itself 0.02, "
    "so the verdict rests on all samples, and the table shows each block of 100.",
)
MEAN_PATH = Tolerance(
    1 / 3, "The largest bias of any B(t), in standard deviations; a third lowers 95% coverage to 93.7%."
)


def one_sample(rng: np.random.Generator, name: str, method: str) -> tuple[NDArray, NDArray] | None:
    try:
        model = DESIGNS[name].fit(DESIGNS[name].draw(SIZES[name], rng), method=method, variance=None)
    except ConvergenceError:
        return None
    return model.params_.to_numpy(), model.cumulative_coefficients(_TIMES[name]).to_numpy()


def study(name: str, method: str, n_jobs: int | None, samples: int = 1000) -> list[Check]:
    design = DESIGNS[name]
    times = _TIMES[name]
    results = [found for found in seeded_map(one_sample, (name, method), samples, SEED, n_jobs, None) if found]
    failed = samples - len(results)
    samples = len(results)
    gammas = np.array([gamma for gamma, _ in results])
    paths = np.array([path for _, path in results])
    mean = gammas.mean(axis=0)
    spread = gammas.std(axis=0, ddof=1)
    blocks = {
        f"mean of {i + 1} to {min(i + _BLOCK, samples)}": gammas[i : i + _BLOCK].mean(axis=0)
        for i in range(0, samples, _BLOCK)
    }
    rows = {
        "truth": design.gamma,
        "mean": mean,
        "standard deviation": spread,
        "Monte Carlo error": spread / np.sqrt(samples),
    }
    table = pd.DataFrame(rows | blocks, ["Intercept", *design.incidence]).T
    misses = [np.abs(block - design.gamma).max() for block in blocks.values()]
    within = sum(miss <= MEAN_GAMMA.value for miss in misses)
    note = (
        f"{samples + failed:,} samples of n = {SIZES[name]:,}, with tail={design.tail!r}; {failed} fits failed, and "
        f"are left out. {within} of {len(misses)} "
        f"blocks of {_BLOCK} are within the tolerance too; the first, which is drawn, is off by {misses[0]:.3f}."
    )
    error = float(np.abs(mean - design.gamma).max())
    figure = _figure(name, gammas[:_BLOCK], paths[:_BLOCK])
    half = slice(5, len(times) // 2 + 1)
    bias = (paths.mean(axis=0) - design.cumulative(times))[half] / paths.std(axis=0, ddof=1)[half]
    span = f"from t = {times[half][0]:g} to {times[half][-1]:g}"
    return [
        Check(
            "the mean of γ is near the truth",
            error,
            MEAN_GAMMA,
            "simulated",
            note,
            values=mean.tolist(),
            table=table,
            figure=figure,
        ),
        Check(f"the mean of B(t) is near the truth, {span}", float(np.abs(bias).max()), MEAN_PATH, "simulated"),
    ]


def _figure(name: str, gammas: NDArray, paths: NDArray) -> Figure:
    design = DESIGNS[name]
    times = _TIMES[name]
    figure, axes = grid(6, columns=3, height=2.6)
    for ax, term, values, truth in zip(axes, ["Intercept", *design.incidence], gammas.T, design.gamma, strict=False):
        ax.hist(values, bins=14, color="#9db8d2")
        ax.axvline(truth, color="black")
        ax.set(xlabel=f"estimate of γ: {term}", ylabel="samples")
    for spare in axes[len(design.gamma) : 3]:
        spare.remove()
    for j, (ax, term) in enumerate(zip(axes[3:], ["Intercept", *design.latency], strict=True)):
        ax.plot(times, paths[:, :, j].T, color="#9db8d2", lw=0.5)
        ax.plot(times, design.cumulative(times)[:, j], color="black", label="truth")
        ax.set(xlabel="time", ylabel=f"B(t): {term}")
    axes[3].legend(frameon=False)
    return figure
