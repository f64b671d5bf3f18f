"""Work on many subjects, or many times, a block at a go."""

from collections.abc import Iterator

_BLOCK_NUMBERS = 2**16


def blocks(n: int, width: int) -> Iterator[slice]:
    """Cut n subjects into blocks, so that working arrays of `width` numbers a subject stay small."""
    size = max(1, _BLOCK_NUMBERS // width)
    return (slice(start, start + size) for start in range(0, n, size))
