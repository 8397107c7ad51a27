"""Symmetric matrices and their factors on one rank. Groups are tested through the solver."""

import numpy as np
import pytest

from mpifsc.errors import SolverError
from mpifsc.linalg.factor import factorise
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import deal
from mpifsc.linalg.subspace import new_directions, noise
from mpifsc.linalg.symmetric import SymmetricMatrix

SIZE = 200


def stored(values):
    matrix = SymmetricMatrix([deal(Group(), len(values), 0)[0]])
    for tile, panel in zip(matrix.rows.tiles, matrix.panels, strict=True):
        panel[...] = values[tile.start :, tile]
    return matrix


def symmetric():
    half = noise(SIZE, SIZE, 1)
    return half + half.T


@pytest.mark.parametrize("empty_corner", [0, 80], ids=["general", "singular first tile"])
def test_products_and_solves(empty_corner):
    values, given = symmetric(), noise(SIZE, 3, 2)
    values[:empty_corner, :empty_corner] = 0
    np.testing.assert_allclose(stored(values).multiply(given), values @ given, atol=1e-11)
    solution = factorise(lambda: stored(values)).solve(given)
    np.testing.assert_allclose(values @ solution, given, atol=1e-8)


@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_singular_or_undefined_matrix_is_an_error(entry):
    values = symmetric()
    values[7] = values[:, 7] = entry
    with pytest.raises(SolverError, match="singular"):
        factorise(lambda: stored(values))


@pytest.mark.parametrize("ranks", [1, 2, 3, 7, 64])
@pytest.mark.parametrize(("count", "last"), [(6, 0), (30, 2), (1230, 4), (20000, 0)])
def test_every_function_is_dealt_once_and_evenly(ranks, count, last):
    group = Group()
    group.size = ranks
    rows, items = deal(group, count, last)
    assert np.array_equal(np.sort(items), np.arange(count))
    assert np.ptp(rows.counts, axis=1).max() <= 1


def test_new_directions_span_candidates_of_very_different_strength():
    basis = np.linalg.qr(noise(SIZE, 10, 3))[0]
    candidates = (noise(SIZE, 12, 4) * np.logspace(0, -11, 12)) @ noise(12, 30, 5)
    both = np.hstack([basis, new_directions(Group(), basis, candidates, 1e-9)])
    np.testing.assert_allclose(both.conj().T @ both, np.eye(both.shape[1]), atol=1e-12)
    assert np.linalg.norm(candidates - both @ (both.conj().T @ candidates), 2) < 2e-9
