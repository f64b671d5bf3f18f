"""GMRES on a run of similar systems, against a direct solve."""

import numpy as np

from lincure._solver.krylov import RepeatedGmres, gmres
from tests.helpers import close


def feedback(rng, slow):
    """Minus the derivative of an EM map, with a few slow directions among many quick ones."""
    directions = np.eye(200) + 0.02 * rng.normal(size=(200, 200))
    return -(directions * np.append(slow, rng.uniform(0, 0.02, 200 - len(slow)))) @ np.linalg.inv(directions)


def counted(solve, matrix, right):
    products = []
    solution, projection = solve(lambda vector: products.append(1) or matrix @ vector, right, 1e-7)
    close(solution, np.linalg.solve(np.eye(200) + matrix, right), 1e-4)
    return len(products), np.linalg.eigvals(projection).real.min()


def test_a_similar_system_takes_fewer_products():
    rng, repeated = np.random.default_rng(0), RepeatedGmres()
    matrix = feedback(rng, [0.95, 0.8, 0.6, 0.4])
    counted(repeated.solve, matrix, rng.normal(size=200))
    similar, right = matrix * 0.999, rng.normal(size=200)
    assert counted(repeated.solve, similar, right)[0] < counted(gmres, similar, right)[0]


def test_a_root_that_comes_to_repel_em_is_still_seen():
    rng, repeated = np.random.default_rng(1), RepeatedGmres()
    matrix = feedback(rng, [0.95, 0.5])
    assert counted(repeated.solve, matrix, rng.normal(size=200))[1] > 0
    assert counted(repeated.solve, matrix * 1.1, rng.normal(size=200))[1] < 0


def test_nothing_to_solve_teaches_nothing():
    rng, repeated = np.random.default_rng(2), RepeatedGmres()
    matrix = feedback(rng, [0.9])
    assert counted(repeated.solve, matrix, np.zeros(200))[0] == 0
    counted(repeated.solve, matrix, rng.normal(size=200))
