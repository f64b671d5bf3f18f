"""A default fit of a million subjects, with the errors of B at all times, and the same of a tenth of them."""

import resource
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from validation.bench.peers import registry, seconds, trial, with_all_errors
from validation.cases import SEED, Case

_ROUNDS = 3
FITS: dict[str, tuple[Callable[[int, int], Case], Callable[[Case], object]]] = {
    "a million rows": (trial, with_all_errors),
    "a million rows with background mortality": (registry, partial(with_all_errors, background="rate")),
}


def _peak_megabytes() -> float:
    """The process's peak resident memory. On Linux, getrusage would include the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        kibibytes = int(status.read_text().split("VmHWM:")[1].split()[0])
        return kibibytes * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(name: str, shrink: int) -> dict[str, Any]:
    """Median seconds, with the two sizes in turns."""
    design, program = FITS[name]
    n = 10**6 // shrink
    small = design(n // 10, SEED)
    large = design(n, SEED)
    program(small)
    at_a_tenth = []
    at_n = []
    for _ in range(_ROUNDS):
        at_a_tenth.append(seconds(program, small))
        at_n.append(seconds(program, large))
    return {"n": n, "seconds": median(at_n), "tenth": median(at_a_tenth), "megabytes": _peak_megabytes()}
