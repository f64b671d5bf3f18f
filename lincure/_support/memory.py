"""Refuse, before starting, work whose arrays cannot fit in memory."""

from lincure.errors import DataError

_ALWAYS_FITS = 2**27  # bytes


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """Raise unless `numbers` floating-point numbers fit in the memory that is free now."""
    needed = 8 * int(numbers)
    if needed <= _ALWAYS_FITS:
        return
    import psutil  # most programs never get here, and need not wait for this import

    free = psutil.virtual_memory().available
    if needed > free:
        raise DataError(f"{what} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. {remedy}")
