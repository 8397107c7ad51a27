"""Checks that hold for any dense back end. On a group: mpiexec -n P python back_ends.py."""

import numpy as np
import pytest

from mpifsc.errors import SolverError
from mpifsc.linalg.matrices import Place
from mpifsc.linalg.rows import Rows, slices_of
from mpifsc.linalg.subspace import noise, own_noise

# Basis functions, those of the border, and components.
PARTS = [(101, 2, 2), (7, 0, 1), (70, 0, 2)]


class ArrayKernel:
    def __init__(self, values, row_components, column_components):
        self._values, self._steps = values, (row_components, column_components)

    def add(self, rows, columns, outputs):
        pairs = zip((rows, columns), self._steps, strict=True)
        block = self._values[np.ix_(*(np.add.outer(n * f, range(n)).ravel() for f, n in pairs))]
        for panels in outputs:
            for panel, part in zip(panels, slices_of([p.shape[1] for p in panels]), strict=True):
                given = block[len(block) - len(panel) :, part]
                panel += given if panel.dtype == complex else given.imag


def layout(matrices):
    return [matrices.rows(np.zeros((n, 2, 3)), border).repeated(c) for n, border, c in PARTS]


def symmetric_values():
    size = sum(functions * components for functions, _, components in PARTS)
    half = noise(size, size, 1)
    return half + half.T


def stored(matrices, values, dtype=complex):
    parts = layout(matrices)
    matrix, spans = matrices.symmetric(parts, dtype), slices_of([part.size for part in parts])
    for row, column in zip(*np.tril_indices(len(parts)), strict=True):
        block = values[spans[row], spans[column]]
        if block.any():
            kernel = ArrayKernel(block, parts[row].components, parts[column].components)
            matrices.assemble(kernel, [Place(matrix, row, column)])
    return matrix


def check_products(matrices):
    values, parts = symmetric_values(), layout(matrices)
    rows, given = Rows.joined(parts), noise(len(values), 5, 2)
    np.testing.assert_array_equal(own_noise(rows, 5, 2), given[rows.owned])
    whole = rows.whole_columns(given[rows.owned])
    np.testing.assert_array_equal(rows.own_rows(whole, 5), given[rows.owned])
    for dtype, kept in ((complex, values), (float, values.imag)):
        matrix = stored(matrices, values, dtype)
        found = matrix.multiply(given[rows.owned])
        np.testing.assert_allclose(found, (kept @ given)[rows.owned], atol=1e-11)
        np.testing.assert_allclose(matrix.diagonal(), kept.diagonal()[rows.owned])
    wide = noise(matrices.group.rank % 3, len(values), 3)
    form = sum(wide[:, columns] @ half.T for columns, half in matrix.half_products(wide))
    np.testing.assert_allclose(form + form.T, wide @ kept @ wide.T, atol=1e-9)
    block, part = matrices.rectangular(parts[0], parts[2]), values[: parts[0].size, : parts[2].size]
    matrices.assemble(ArrayKernel(part, 2, 2), [Place(block)])
    for apply, exact, image, domain in (
        (block.multiply, part, parts[0], parts[2]),
        (block.multiply_transposed, part.T, parts[2], parts[0]),
    ):
        expected = (exact @ given[: domain.size])[image.owned]
        np.testing.assert_allclose(apply(given[domain.owned]), expected, atol=1e-11)


def check_solves(matrices):
    rows = Rows.joined(layout(matrices))
    general, uncoupled, singular_first_tile = (symmetric_values() for _ in range(3))
    uncoupled[209:, :202] = uncoupled[:202, 209:] = 0
    singular_first_tile[rows.tiles[0], rows.tiles[0]] = 0
    given = noise(rows.size, 3, 2)
    given[rows.tiles[0]] = 0
    wanted = rows.owned >= rows.tiles[2].start
    for values in (general, uncoupled, singular_first_tile):
        factor = matrices.factorise(lambda values=values: stored(matrices, values))
        expected = np.linalg.solve(values, given)[rows.owned]
        np.testing.assert_allclose(factor.solve(given[rows.owned]), expected, atol=1e-8)
        hinted = factor.solve(given[rows.owned], first_given=1, first_wanted=2)
        np.testing.assert_allclose(hinted[wanted], expected[wanted], atol=1e-8)


def check_an_asymmetry_from_quadrature(matrices):
    rows, values = Rows.joined(layout(matrices)), symmetric_values()
    given = noise(rows.size, 1, 2)
    expected = np.linalg.solve(values, given)[rows.owned]
    values[3, 1] += 1e-7
    factor = matrices.factorise(lambda: stored(matrices, values))
    np.testing.assert_allclose(factor.solve(given[rows.owned]), expected, atol=1e-6)


def check_refusals(matrices):
    for entry in (0.0, np.nan):
        values = symmetric_values()
        values[7] = values[:, 7] = entry
        with pytest.raises(SolverError, match="singular"):
            matrices.factorise(lambda values=values: stored(matrices, values))


CHECKS = check_products, check_solves, check_an_asymmetry_from_quadrature, check_refusals

if __name__ == "__main__":
    from mpi4py import MPI

    from mpifsc.linalg.backends import dense_matrices
    from mpifsc.linalg.petsc import tiling
    from mpifsc.parallel.threads import limited_threads

    tiling.SHORTEST_TILE = 10
    with limited_threads(1):
        for check in CHECKS:
            check(dense_matrices(MPI.COMM_WORLD))
