"""The index arithmetic of a group: its grid, its blocks and its tiles. Nothing is allocated.

PETSc moves a matrix into ScaLAPACK's layout only from equal shares of rows, so a tile is padded at
its end to a multiple of the ranks. Only the last tile of a surface, and its border, need that.
"""

import math

import numpy as np

from mpifsc.arrays import Indices
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import Rows

# The order of ScaLAPACK's blocks. Larger ones are no faster, and spread less evenly.
BLOCK_SIZE = 64
# With t tiles the elimination takes 1 + 3/t times the flops of a true L D Lᵀ, and every rank
# receives about 5 t n² / √p bytes.
TILES = 12
# In basis functions: below this many to a side of the grid, products no longer run at full speed.
SHORTEST_TILE = 256
# ScaLAPACK up to 2.2.1 counts a rank's bytes of a matrix in 32 bits when it redistributes it.
# This leaves a factor for the ranks that a block-cyclic layout gives more than their share.
MOST_BYTES_OF_A_TILE = 2**28
_BYTES_PER_PAIR_OF_FUNCTIONS = 4 * 16
# With so many columns a slice of a tall matrix is no larger than the largest tile.
MOST_COLUMNS = 2048


def grid_shape(ranks: int) -> tuple[int, int]:
    """The squarest grid of ranks: its rows and its columns."""
    height = max(n for n in range(1, math.isqrt(ranks) + 1) if ranks % n == 0)
    return height, ranks // height


def shared_rows(group: Group, functions: int, border: int) -> tuple[Rows, Indices]:
    """The rows of a surface's basis functions in a group, and the function in each row."""
    rows = Rows(group, tile_counts(functions, border, group.size), border=border)
    return rows, rows.functions(slice(0, functions))


def tile_counts(functions: int, border: int, ranks: int) -> Indices:
    """(tiles, ranks): how many of a surface's basis functions each rank holds of each tile."""
    local, length = functions - border, tile_length(functions - border, ranks)
    lengths = [length] * (local // length) + [n for n in (local % length, border) if n]
    totals = np.array(lengths)[:, None]
    shares = -(-totals // ranks)
    return np.asarray(np.clip(totals - shares * np.arange(ranks), 0, shares))


def tile_length(functions: int, ranks: int) -> int:
    """The basis functions in a whole tile: a multiple of the ranks."""
    height, width = grid_shape(ranks)
    longest = math.isqrt(MOST_BYTES_OF_A_TILE * ranks // _BYTES_PER_PAIR_OF_FUNCTIONS)
    wanted = max(functions / TILES, SHORTEST_TILE * math.sqrt(ranks))
    # Whole rounds of blocks over the grid give every rank the same memory and work.
    # A coupling has one row for each function, and the other blocks have two.
    evens = [math.lcm(ranks, BLOCK_SIZE // rows * math.lcm(height, width)) for rows in (1, 2)]
    unit = next((even for even in evens if even <= min(wanted, longest, functions)), ranks)
    # A first tile that is whole leaves no rank without rows.
    return unit * max(1, min(round(wanted / unit), longest // unit, functions // unit))


def padded_orders(counts: Indices) -> Indices:
    """The order of each tile with its padding, from the rows that each rank holds of it."""
    return np.asarray(counts[:, 0] * counts.shape[1])
