"""The index arithmetic of large groups. No matrix is allocated, and PETSc is not needed."""

import math

import numpy as np
import pytest

from mpifsc.linalg.petsc import tiling

RANKS = [*range(2, 70), 96, 128, 256, 257, 384, 512, 1000, 1024, 2048, 3000, 4093, 4096]
# Basis functions, at two unknowns each: geodesic spheres, the largest, and some at random.
FUNCTIONS = [30720, 50040, 69120, 122880, 500000, *np.random.default_rng(0).integers(6, 500000, 25)]


def most_of_one_rank(order, block, side):
    """The rows, or the columns, that a block-cyclic layout gives its fullest rank at most."""
    return min(order, math.ceil(math.ceil(order / block) / side) * block)


def test_the_grid_is_the_squarest():
    for ranks in range(1, 4097):
        height, width = tiling.grid_shape(ranks)
        assert height * width == ranks and height <= width
        assert not any(ranks % taller == 0 for taller in range(height + 1, math.isqrt(ranks) + 1))
    assert [tiling.grid_shape(p) for p in (32, 128, 1000)] == [(4, 8), (8, 16), (25, 40)]


@pytest.mark.parametrize("border", [0, 4])
def test_rows_are_shared_evenly_and_no_count_passes_32_bits(border):
    for ranks in RANKS:
        block, grid = tiling.BLOCK_SIZE, tiling.grid_shape(ranks)
        for functions in map(int, FUNCTIONS):
            case = ranks, functions
            counts = 2 * tiling.tile_counts(functions, border, ranks)
            orders = tiling.padded_orders(counts)
            assert counts.sum() == 2 * functions, case
            assert counts.sum(axis=0).min() > 0 or functions - border < ranks, case
            # Padding comes last in its tile, in the last tile and the border's alone.
            assert (np.diff(counts, axis=1) <= 0).all(), case
            assert orders.sum() < 2 * functions + 2 * ranks * (2 if border else 1), case
            order = int(orders.max())
            for columns in (order, tiling.MOST_COLUMNS):
                in_rows = order // ranks * columns
                sides = zip((order, columns), grid, strict=True)
                in_blocks = math.prod(most_of_one_rank(n, block, side) for n, side in sides)
                assert 16 * max(in_rows, in_blocks) < 2**31, case


def test_large_matrices_keep_most_of_the_saving_of_symmetry():
    for ranks in (2, 16, 64, 256):
        orders = tiling.padded_orders(2 * tiling.tile_counts(50040, 0, ranks))
        assert (orders.sum() ** 2 + (orders**2).sum()) / 2 < 0.56 * 100080**2
