"""Pohar Perme's estimate, by hand and by its definition."""

import numpy as np
import pandas as pd

from lincure import LifeTable
from lincure._data.frame import Frame
from lincure._predict.lifetime.relative_survival import pohar_perme


def estimate(rate, start, stop, event, weight=None, **options):
    """Each subject has a constant rate."""
    table = LifeTable(pd.DataFrame({"age": [0], "m": [1.0 / 64]}), "m", year_col=None, by=[])
    matched = table.matched(0, time_unit="years", ratio="ratio")
    expected = matched.expected(Frame(pd.DataFrame({"ratio": 64 * np.array(rate)})), origin=min(start))
    weight = np.ones(len(stop)) if weight is None else weight
    return pohar_perme(
        expected, np.array(start, float), np.array(stop, float), np.array(event, bool), weight, **options
    )


def test_three_subjects_by_hand():
    times, values = estimate([0.1, 0.2, 0.3], [0, 0, 0], [0, 1, 2], [1, 1, 0])
    at_0, at_1 = 2 / 3, 2 / 3 * np.exp(0.3) / 2
    np.testing.assert_allclose(values[np.searchsorted(times, [0, 1, 2])], [at_0, at_1, at_1 * np.exp(0.3)], rtol=1e-5)


def test_late_entry_ties_and_weights_follow_the_definition():
    rng = np.random.default_rng(0)
    rate, start, weight = rng.uniform(0, 0.2, 80), 1 + rng.integers(4, size=80) / 2, rng.uniform(1, 3, 80)
    stop, event = start + rng.integers(1, 12, 80) / 4, rng.random(80) < 0.4
    times, values = estimate(rate, start, stop, event, weight)
    steps, product = np.unique([*start, *stop]), [1.0]
    for before, time in zip(steps, steps[1:], strict=False):  # noqa: RUF007
        at_risk = weight * ((start < time) & (time <= stop))
        surviving = at_risk * ~(event & (stop == time))
        product.append(product[-1] * (surviving @ np.exp(rate * (time - 1))) / (at_risk @ np.exp(rate * (before - 1))))
    np.testing.assert_allclose(values[np.searchsorted(times, steps)], product, rtol=1e-5, atol=1e-12)


def test_the_curve_ends_where_one_subject_outweighs_the_rest():
    arguments = [1.0] + [0.0] * 99, [0] * 100, [10] * 100, [0] * 100
    # (w + 99)² = 25 (w² + 99) at w = 22.08, which the first subject's weight reaches at 3.09.
    assert 3.09 <= estimate(*arguments)[0][-1] < 3.15
    assert estimate(*arguments, trim=False)[0][-1] == 10
