"""Expected values that take long to find, shared between the passes under pandas 2 and pandas 3."""

import hashlib
import os
from functools import wraps
from pathlib import Path

import numpy as np
from filelock import FileLock

_calls = []  # a test may ask for several values


def once_for_both_passes(function):
    """Whichever pass comes first to a test finds its array. `make test` names a new folder for each run."""

    @wraps(function)
    def shared(*arguments, **options):
        if "SHARED_VALUES" not in os.environ:
            return function(*arguments, **options)
        _calls.append(test := os.environ["PYTEST_CURRENT_TEST"])
        name = hashlib.sha256(f"{function.__name__} {test} {_calls.count(test)}".encode()).hexdigest()
        path = Path(os.environ["SHARED_VALUES"], f"{name}.npy")
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                np.save(path, function(*arguments, **options))
        return np.load(path)

    return shared
