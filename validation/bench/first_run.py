"""The demo as a whole process: with nothing compiled yet, and afterwards."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median
from typing import Any

from validation.bridge import ROOT


def _demo_seconds(cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "lincure.demo"], cwd=ROOT, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as cache:
        first = _demo_seconds(cache)
        later = [_demo_seconds(cache) for _ in range(3)]
    return {"first": first, "later": median(later)}
