"""lincure's validation against R and lifelines. It runs from a checkout, and is not part of the wheel."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from validation.own_data import compare

__all__ = ["compare"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that workers and benchmarks do not carry lifelines and matplotlib."""
    if name != "compare":
        raise AttributeError(f"module 'validation' has no attribute {name!r}")
    from validation.own_data import compare

    return compare
