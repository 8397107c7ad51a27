"""Hierarchical matrices against the arrays that they stand for, on points along a helix."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from small_leaves import needs_library, shrink_leaves

from mpifsc.errors import SolverError
from mpifsc.linalg.compressed import hierarchy, progress
from mpifsc.linalg.compressed.backend import CompressedMatrices
from mpifsc.linalg.compressed.matrix import TooRough
from mpifsc.linalg.matrices import Place
from mpifsc.linalg.subspace import noise

pytestmark = needs_library


@pytest.fixture(autouse=True)
def small_leaves(monkeypatch):
    shrink_leaves(monkeypatch, 32, 100)


class CountingKernel:
    def __init__(self, values):
        self.values, self.entries = values, 0

    def add(self, rows, columns, outputs):
        ((panel,),) = outputs
        block = self.values[np.ix_(rows, columns)]
        panel += block if panel.dtype == complex else block.imag
        self.entries += block.size


def helix(count, seed=0):
    turn = np.sort(np.random.default_rng(seed).uniform(0, 12, count))
    return np.c_[np.cos(turn), np.sin(turn), turn]


def waves(first, second):
    distances = np.linalg.norm(first[:, None] - second, axis=-1)
    return np.exp(1j * distances + 0.5j) / (distances + 0.05)


def layout(matrices, points, border=0):
    rows = matrices.rows(np.stack([points, points], axis=1), border)
    return replace(rows, kinds=np.arange(len(points)) % 2)


def symmetric(matrices, points, values, border=0, dtype=complex):
    matrix = matrices.symmetric([layout(matrices, points, border)], dtype)
    kernel = values if isinstance(values, CountingKernel) else CountingKernel(values)
    matrices.assemble(kernel, [Place(matrix)])
    return matrix


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("border", [0, 3])
def test_products_and_solves_meet_the_tolerance(tolerance, border):
    matrices, points = CompressedMatrices(tolerance), helix(500, border)
    values, given = waves(points, points) + 30j * np.eye(500), noise(500, 4, 1)
    for dtype, kept in ((complex, values), (float, values.imag)):
        matrix = symmetric(matrices, points, values, border, dtype)
        assert error(matrix.multiply(given), kept @ given) < 4 * tolerance
        np.testing.assert_array_equal(matrix.diagonal(), kept.diagonal())
    factor = matrices.factorise(lambda: symmetric(matrices, points, values, border))
    assert error(factor.solve(given), np.linalg.solve(values, given)) < 10 * tolerance


@pytest.mark.parametrize("size", [1e-30, 1.0, 1e30])
def test_a_rectangle_of_any_size_multiplies_both_ways(size):
    matrices, first, second = (
        CompressedMatrices(1e-4),
        helix(300),
        np.add(helix(450, 1), [2.5, 0, 0]),
    )
    values = size * waves(first, second)
    block = matrices.rectangular(layout(matrices, first, 2), layout(matrices, second, 1))
    matrices.assemble(CountingKernel(values), [Place(block)])
    right, left = size * noise(450, 3, 0), noise(300, 3, 1)
    assert error(block.multiply(right), values @ right) < 4e-4
    assert error(block.multiply_transposed(left), values.T @ left) < 4e-4


def test_memory_and_entries_grow_far_slower_than_the_square():
    costs = []
    for count in (500, 2000):
        points = helix(count)
        kernel = CountingKernel(waves(points, points))
        stored = symmetric(CompressedMatrices(1e-4), points, kernel).hierarchy.nbytes
        costs.append([stored, kernel.entries])
    assert (np.divide(*costs[::-1]) < [6, 9]).all()


def test_a_real_matrix_that_has_lost_its_far_leaves_fails_its_test(monkeypatch):
    monkeypatch.setattr(hierarchy.Hierarchy, "_keep", lambda *_: None)
    points = helix(300)
    matrix = symmetric(CompressedMatrices(1e-4), points, waves(points, points), dtype=float)
    with pytest.raises(TooRough):
        matrix.multiply(noise(300, 1, 0))


def test_a_singular_matrix_is_an_error():
    matrices, points = CompressedMatrices(1e-4), helix(100)
    values = waves(points, points)
    values[7] = values[:, 7] = 0
    with pytest.raises(SolverError, match="singular"):
        matrices.factorise(lambda: symmetric(matrices, points, values))


def test_long_steps_tell_their_progress_and_can_be_interrupted(monkeypatch, caplog):
    matrices, points = CompressedMatrices(1e-4), helix(200)
    values = waves(points, points) + 30j * np.eye(200)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.0)
    with caplog.at_level(logging.INFO, "mpifsc.progress"):
        matrices.factorise(lambda: symmetric(matrices, points, values))
    assert "assembling 200 unknowns: 0%" in caplog.text
    assert caplog.text.count("factorising 200 unknowns") > 3

    def interrupt(ticker, share):
        if ticker._what.startswith("factorising"):
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Ticker, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        matrices.factorise(lambda: symmetric(matrices, points, values))
