"""Harrell's C, over the pairs of rows that are at risk together."""

import numpy as np

from lincure._support.jit import kernel
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError


def concordance(start: Floats, stop: Floats, event: Bools, weight: Floats, prediction: Floats) -> float:
    """For predicted times. Tied events are not compared, and tied predictions count a half."""
    largest = np.abs(prediction).max()
    if largest > 0:
        prediction = np.round(prediction / largest, 12)  # equal rows can differ by rounding
    _, rank = np.unique(prediction, return_inverse=True)

    # Going back in time, a late entry takes its row out again. It does so before the events at that very time.
    late = np.flatnonzero(start > 0)
    time = np.append(stop, start[late])
    event = np.append(event, np.zeros(len(late), dtype=bool))
    signed = np.append(weight, -weight[late])
    rank = np.append(rank, rank[late])
    order = np.lexsort((~event, time))[::-1]

    tree = np.zeros(rank.max() + 2)
    agree, pairs = count_pairs(time[order], event[order], signed[order], rank[order], tree)
    if pairs <= 1e-9 * weight[weight > 0].min() ** 2:
        raise DataError("No event in these rows comes while another subject is at risk. Score a larger set.")
    return float(agree / pairs)


@kernel
def count_pairs(time: Floats, event: Bools, weight: Floats, rank: Ints, tree: Floats) -> tuple[float, float]:
    """Walk from the longest time down, keeping the weight of those who outlast each event in a Fenwick tree.

    Args:
        time, event, weight, rank: (marks,), from the latest time down, with the events last among equal times.
            An entry has a negative weight. `rank` orders the predictions, from 0.
        tree: (ranks + 1,) zeros, for the sums of the weights over ranges of ranks.

    Returns:
        The weight of the pairs in which the longer time was predicted to be longer, and that of all pairs.
    """
    agree = 0.0
    pairs = 0.0
    total = 0.0  # the weight in the tree
    added = 0
    for i in range(len(time)):
        if not event[i]:
            continue
        while time[added] > time[i] or not event[added]:
            total += weight[added]
            node = rank[added] + 1
            while node < len(tree):
                tree[node] += weight[added]
                node += node & -node
            added += 1
        pairs += weight[i] * total
        agree += weight[i] * total
        for node in (rank[i], rank[i] + 1):  # half the weight below this rank, and half of that up to it
            while node > 0:
                agree -= weight[i] * tree[node] / 2
                node -= node & -node
    return agree, pairs
