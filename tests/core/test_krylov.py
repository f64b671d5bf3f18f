"""GMRES against a direct solve."""

import numpy as np
import pytest

from lincure._solver.krylov import gmres
from tests.helpers import close


def feedback(rates):
    """Minus the derivative of an EM map that keeps these shares of an error along 200 directions."""
    directions = np.eye(200) + 0.02 * np.random.default_rng(0).normal(size=(200, 200))
    return -(directions * rates) @ np.linalg.inv(directions)


@pytest.mark.parametrize(
    ("rates", "repels"),
    [
        (np.append([0.95, 0.5], np.linspace(0, 0.02, 198)), False),
        (np.append([1.05, 0.5], np.linspace(0, 0.02, 198)), True),
        (np.linspace(0, 0.995, 200), False),
    ],
    ids=["a slow direction", "a root that repels EM", "so many slow ones that it restarts"],
)
def test_it_solves_and_shows_a_root_that_repels_em(rates, repels):
    matrix = feedback(rates)
    right = np.random.default_rng(1).normal(size=200)
    solution, projection = gmres(lambda vector: matrix @ vector, right, 1e-10)
    close(solution, np.linalg.solve(np.eye(200) + matrix, right), 1e-5)
    assert (np.linalg.eigvals(projection).real.min() < 0) == repels


def test_nothing_to_solve():
    close(gmres(lambda vector: 0.5 * vector, np.zeros(3), 1e-7)[0], 0, 0)
