"""Seeded work through joblib, with the same random numbers on any backend and any number of workers."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
_TASKS_PER_BATCH = 20


def seeded_map(
    task: Callable[..., Result], shared: tuple[Any, ...], count: int, seed: int, n_jobs: int | None, label: str | None
) -> Iterator[Result]:
    """Yield `task(rng, *shared)` for `count` independent generators, in order. A `label` turns the progress bar on."""
    from joblib import Parallel, delayed  # most programs never get here, and need not wait for these imports
    from tqdm import tqdm

    seeds = np.random.SeedSequence(seed).spawn(count)
    batches = [seeds[first : first + _TASKS_PER_BATCH] for first in range(0, count, _TASKS_PER_BATCH)]
    calls = [delayed(_run)(task, shared, batch) for batch in batches]
    # Memory-mapped arguments are read-only, and numba would compile every kernel again for them.
    try:
        parallel = Parallel(n_jobs=n_jobs, max_nbytes=None, return_as="generator")
    except ValueError:  # the backend cannot stream its results
        parallel = Parallel(n_jobs=n_jobs, max_nbytes=None)
    with tqdm(total=count, desc=label, disable=label is None, leave=False) as bar:
        for batch in parallel(calls):
            bar.update(len(batch))
            yield from batch


def _run(task: Callable[..., Result], shared: tuple[Any, ...], seeds: list[np.random.SeedSequence]) -> list[Result]:
    return [task(np.random.default_rng(seed), *shared) for seed in seeds]
