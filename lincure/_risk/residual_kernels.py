"""Compiled passes for the derivative of every step's least squares in the weights, and for its transpose.

They keep the same running sums as `kernels.factor_steps`, with a change in each weight in place of the weight.
Outputs arrive filled with zeros.
"""

import numpy as np

from lincure._risk.kernels import Layout, Moving
from lincure._support.jit import index, kernel
from lincure._support.types import Floats


@kernel
def step_residuals(layout: Layout, solutions: Floats, moving: Moving, change: Floats, out: Floats) -> None:
    """Each step's dN - dG y, which is the sum of the marks' martingale residuals times the changes in their weights.

    solutions: (steps, q), y
    change: (size, R), in the numbers that the marks follow
    out: (steps, q, R)
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q = index(Z.shape[1])
    R = index(change.shape[1])
    one = index(1)
    packed = Z.shape[1] * (Z.shape[1] + 1) // 2
    at_risk = np.zeros((packed, change.shape[1]))
    missing = np.zeros((packed, change.shape[1]))
    events = np.zeros((Z.shape[1], change.shape[1]))

    for k in range(moves.shape[0] - 1, 0, -1):
        if not joins_next[k]:
            missing.fill(0.0)
        events.fill(0.0)
        for i in range(first_mark[k], first_mark[k + 1]):
            if moving.rate[i] == 0.0:
                continue
            source = moving.source[i]
            dies = event[i]
            misses = absent[i]
            j = index(0)
            for a in range(q):
                z = moving.rate[i] * Z[i, a]
                if dies != 0.0:
                    for r in range(R):
                        events[a, r] += dies * z * change[source, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        at_risk[j, r] += product * change[source, r]
                    if misses != 0.0:
                        for r in range(R):
                            missing[j, r] += misses * product * change[source, r]
                    j += one

        for s in range(first_step[k], first_step[k + 1]):
            for a in range(q):
                for r in range(R):
                    out[s, a, r] = events[a, r]
            stay = span[s]
            leave = departed[s]
            j = index(0)
            for a in range(q):
                for b in range(a, q):  # an entry of the packed dG stands in row a, and in row b too
                    y = solutions[s, b]
                    for r in range(R):
                        out[s, a, r] -= (stay * at_risk[j, r] - leave * missing[j, r]) * y
                    if a != b:
                        y = solutions[s, a]
                        for r in range(R):
                            out[s, b, r] -= (stay * at_risk[j, r] - leave * missing[j, r]) * y
                    j += one


@kernel
def step_residuals_transposed(layout: Layout, solutions: Floats, moving: Moving, gradient: Floats, out: Floats) -> None:
    """The transpose of `step_residuals`. A mark is in all earlier risk sets, so this pass goes forward in time.

    solutions: (steps, q), y
    gradient: (steps, q, R), in each step's N - G y
    out: (size, R), gets the gradient in the numbers that the marks follow
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q = index(Z.shape[1])
    R = index(out.shape[1])
    one = index(1)
    packed = Z.shape[1] * (Z.shape[1] + 1) // 2
    # The gradients in the three running sums of `step_residuals`.
    at_risk = np.zeros((packed, out.shape[1]))
    missing = np.zeros((packed, out.shape[1]))
    events = np.zeros((Z.shape[1], out.shape[1]))

    for k in range(1, moves.shape[0]):
        if not joins_next[k - 1]:
            missing.fill(0.0)
        events.fill(0.0)
        for s in range(first_step[k], first_step[k + 1]):
            stay = span[s]
            leave = departed[s]
            j = index(0)
            for a in range(q):
                for r in range(R):
                    events[a, r] += gradient[s, a, r]
                for b in range(a, q):
                    for_row_a = solutions[s, b]
                    for_row_b = solutions[s, a] if a != b else 0.0
                    for r in range(R):
                        entry = gradient[s, a, r] * for_row_a + gradient[s, b, r] * for_row_b
                        at_risk[j, r] -= stay * entry
                        missing[j, r] += leave * entry
                    j += one

        for i in range(first_mark[k], first_mark[k + 1]):
            if moving.rate[i] == 0.0:
                continue
            source = moving.source[i]
            dies = event[i]
            misses = absent[i]
            j = index(0)
            for a in range(q):
                z = moving.rate[i] * Z[i, a]
                if dies != 0.0:
                    for r in range(R):
                        out[source, r] += dies * z * events[a, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        out[source, r] += product * (at_risk[j, r] + misses * missing[j, r])
                    j += one
