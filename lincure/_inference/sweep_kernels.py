"""Compiled sweeps that close the loop from B through u back to B, in time linear in n.

They serve subjects who are followed from the origin with fixed covariates, at fixed γ and θ. b_k is the change in B at
the end of cell k, e_k that in its increment at fixed u, φ is the packed ZZ', and s = c u (1 - u). A change dG in a risk
set moves its increment by -Λ_k dG, where Λ_k dG = G⁻¹ dG y.

Whoever leaves after cell k is in its risk set whole. So all that cell k needs to know of later cells is the change in
Σ c u φ over those subjects. It is P b_k + r, where P depends on the fit alone, and both are 0 after the last cell.
A subject who leaves at a fraction f of cell k has that exposure, and reads B there. With sums over such subjects,

    b_k - b_{k-1} = e_k - Λ_k [P b_k + r - Σ s f φ Z'(b_{k-1} + f (b_k - b_{k-1}))]

Solve that for the increment, put it back into the later change, and add these subjects. The same form then holds one
cell earlier, with the `coupling` Q, the `gain` M, the `decay` S and the `slope` MΛ:

    Q_k = P - Σ s f φ Z'        M_k = (I + Λ_k (P - Σ s f² φ Z'))⁻¹
    S_k = M_k Λ_k Q_k           P ← P - Σ s φ Z' - Q_k S_k

    backward:  x_k = M_k e_k - M_k Λ_k r          r ← r + Q_k x_k
    forward:   b_k = b_{k-1} - S_k b_{k-1} + x_k

The matrices cost about q⁴ a cell, once, and each right-hand side q³. Outputs arrive filled with zeros.
"""

from typing import NamedTuple

import numpy as np

from lincure._inference.small_matrices import add, add_product, copy, invert, set_product
from lincure._support.jit import index, kernel
from lincure._support.types import Floats, Ints


class Factors(NamedTuple):
    """The sweep's matrices for each cell. Where u is fixed, only `slope` has rows."""

    slope: Floats
    """MΛ, (m + 1, q, packed)"""
    gain: Floats
    """M, (m + 1, q, q)"""
    coupling: Floats
    """Q, (m + 1, packed, q)"""
    decay: Floats
    """S, (m + 1, q, q)"""


@kernel
def factor(Z: Floats, fraction: Floats, first_mark: Ints, s: Floats, factors: Factors) -> None:
    """Go back over the cells, carrying P in `later`.

    Z: (n, q), by last time
    fraction: (n,), f: how much of its last cell each subject stays
    first_mark: (m + 2,), where each cell's subjects start
    s: (n,), c u (1 - u)
    factors: filled here. `slope` arrives as Λ.
    """
    slope, gain, coupling, decay = factors
    q = index(slope.shape[1])
    packed = index(slope.shape[2])
    later = np.zeros((packed, q))
    own = np.zeros((packed, q))
    work = np.zeros((q, packed))
    for k in range(slope.shape[0] - 1, 0, -1):
        copy(coupling[k], later)
        copy(own, later)
        for i in range(first_mark[k], first_mark[k + 1]):
            if s[i] == 0.0:  # a subject whose status is known does not follow B
                continue
            j = index(0)
            f = fraction[i]
            for a in range(q):
                for b in range(a, q):
                    weighted = s[i] * Z[i, a] * Z[i, b]
                    for c in range(q):
                        term = weighted * Z[i, c]
                        later[j, c] -= term
                        coupling[k, j, c] -= f * term
                        own[j, c] -= f * f * term
                    j += index(1)
        for a in range(q):
            gain[k, a, a] = 1.0
        add_product(gain[k], 1.0, slope[k], own)
        invert(gain[k])
        set_product(work, gain[k], slope[k])
        copy(slope[k], work)
        add_product(decay[k], 1.0, work, coupling[k])
        add_product(later, -1.0, coupling[k], decay[k])


@kernel
def close_loop(factors: Factors, increments: Floats, out: Floats) -> None:
    """Go back for each x_k, carrying r in `later`, and then forward for each b_k.

    increments: (m + 1, q, R), e
    out: (m + 1, q, R), gets b
    """
    slope, gain, coupling, decay = factors
    later = np.zeros((slope.shape[2], out.shape[2]))
    for k in range(slope.shape[0] - 1, 0, -1):
        add_product(out[k], 1.0, gain[k], increments[k])
        add_product(out[k], -1.0, slope[k], later)
        add_product(later, 1.0, coupling[k], out[k])
    for k in range(1, slope.shape[0]):
        add(out[k], out[k - 1])
        add_product(out[k], -1.0, decay[k], out[k - 1])


@kernel
def close_loop_transposed(factors: Factors, gradient: Floats, out: Floats) -> None:
    """The transpose of `close_loop`: its two passes in the other order.

    gradient: (m + 1, q, R), in b. It is overwritten.
    out: (m + 1, q, R), gets the gradient in e
    """
    slope, gain, coupling, decay = factors
    for k in range(slope.shape[0] - 1, 1, -1):
        add(gradient[k - 1], gradient[k])
        add_product(gradient[k - 1], -1.0, decay[k].T, gradient[k])
    earlier = np.zeros((slope.shape[2], out.shape[2]))
    for k in range(1, slope.shape[0]):
        add_product(gradient[k], 1.0, coupling[k].T, earlier)
        add_product(out[k], 1.0, gain[k].T, gradient[k])
        add_product(earlier, -1.0, slope[k].T, gradient[k])
