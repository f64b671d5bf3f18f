"""Arithmetic on one cell's matrices, for the compiled sweeps. They are too small to repay a call to BLAS."""

from lincure._support.jit import inlined
from lincure._support.types import Floats


@inlined
def add_product(out: Floats, sign: float, left: Floats, right: Floats) -> None:
    """Add `sign` · left · right to `out`, which is neither of them."""
    for a in range(left.shape[0]):
        for c in range(left.shape[1]):
            factor = sign * left[a, c]
            for b in range(right.shape[1]):
                out[a, b] += factor * right[c, b]


@inlined
def set_product(out: Floats, left: Floats, right: Floats) -> None:
    """Make `out` left · right."""
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[a, b] = 0.0
    add_product(out, 1.0, left, right)


@inlined
def add(out: Floats, term: Floats) -> None:
    """Add `term`, which has the shape of `out`."""
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[a, b] += term[a, b]


@inlined
def copy(out: Floats, source: Floats) -> None:
    """Fill `out` from the top left corner of `source`."""
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[a, b] = source[a, b]


@inlined
def invert(matrix: Floats) -> None:
    """Gauss-Jordan in place, on `matrix` (q, q). It is near the identity, so it needs no pivoting."""
    q = matrix.shape[0]
    for a in range(q):
        inverse = 1.0 / matrix[a, a]
        matrix[a, a] = 1.0
        for c in range(q):
            matrix[a, c] *= inverse
        for b in range(q):
            if b != a:
                ratio = matrix[b, a]
                matrix[b, a] = 0.0
                for c in range(q):
                    matrix[b, c] -= ratio * matrix[a, c]
