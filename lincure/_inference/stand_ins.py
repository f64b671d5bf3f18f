"""A few independent units that stand for all the subjects of a window, under background mortality.

The subjects who leave in one window act only through a few sums. As many units as there are sums, with the same
covariance, give B and γ the same variance. It is exact, since every window is a block and a knot of the `CoarseLoop`.
"""

from collections.abc import Iterator

import numpy as np

from lincure._inference.influence import Influence
from lincure._inference.uncertainty import batches
from lincure._support.types import Floats


def stand_ins(influence: Influence, scale: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Batches of changes in γ and B, where each subject is a unit whose weight has the standard deviation `scale`."""
    loop = influence.feedback.coarse
    u = influence.root.u[:, None]
    p = len(influence.root.gamma)
    assert loop is not None
    sums = loop.sums
    blocks, q, packed = loop.sums.shape
    parameters = np.hstack((influence.of_gamma, u * sums.theta_by_weight))
    size = q + packed + parameters.shape[1]
    for part in batches(blocks, blocks * size**2, widest=8):
        roots = np.zeros((blocks, size, part.stop - part.start, size))  # 0 but in each unit's own block
        for i, block in enumerate(range(blocks)[part]):
            rows = sums.marks(block)
            terms = np.hstack((sums.terms(block) * u[rows], parameters[rows])) * scale[rows, None]
            roots[block, :, i, : len(terms)] = np.transpose(np.linalg.qr(terms, mode="r"))
        in_sums, gamma, theta = np.split(roots.reshape(blocks, size, -1), [q + packed, q + packed + p], axis=1)
        gamma = gamma.sum(axis=0)
        theta = theta.sum(axis=0)
        direct = sums.walk(in_sums.__getitem__, gamma.shape[1]) + sums.by_theta @ theta
        yield gamma, loop.settle(direct) + np.tensordot(influence.path_by_gamma, gamma, axes=1)
