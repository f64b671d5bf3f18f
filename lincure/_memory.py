"""Refuse, before starting, work whose arrays cannot fit in memory."""

import psutil

from lincure.errors import DataError


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """Raise unless `numbers` floating-point numbers fit in the memory that is free now."""
    needed = 8 * int(numbers)
    if needed > 2**27 and needed > (free := psutil.virtual_memory().available):
        raise DataError(f"{what} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. {remedy}")
