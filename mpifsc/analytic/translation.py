"""Translation of vector spherical waves along the z axis."""

from collections.abc import Iterator

import numpy as np
from scipy.special import spherical_jn

from mpifsc.analytic.bessel import outgoing_waves
from mpifsc.arrays import Complexes, Floats


def outgoing_translations(
    distance: float, row_scale: Floats, column_scale: Floats
) -> Iterator[Complexes]:
    """For m = 0, 1, ...: outgoing waves (columns) as regular ones (rows) a distance kd away.

    Magnetic waves come first, then electric, each from n = max(m, 1). Entries are divided by the
    exponentials of the scales, which run from n = 1: unscaled they would overflow.
    """
    top = 2 * max(len(row_scale), len(column_scale)) + 3
    scale = outgoing_waves(distance / 2, top)[1].real
    radial = np.exp(outgoing_waves(distance, top)[1] - scale - scale[0]) / distance
    return _translations(distance, radial, scale, row_scale, column_scale)


def regular_translations(distance: float, rows: int, columns: int) -> Iterator[Complexes]:
    """The same for regular waves, unscaled. It also carries outgoing waves to outgoing ones."""
    n = np.arange(2 * max(rows, columns) + 4)
    radial = spherical_jn(n, distance).astype(complex)
    return _translations(distance, radial, np.zeros(len(n)), np.zeros(rows), np.zeros(columns))


def _translations(
    distance: float, radial: Complexes, scale: Floats, row_scale: Floats, column_scale: Floats
) -> Iterator[Complexes]:
    """The scalar coefficients are held divided by exp(scale[row] + scale[column])."""
    n = np.arange(len(radial), dtype=float)
    growth = np.exp(np.diff(scale, append=scale[-1]))
    first = (-1) ** n * np.sqrt(2 * n + 1) * radial
    order = max(len(row_scale), len(column_scale))
    for m in range(min(len(row_scale), len(column_scale)) + 1):
        step = np.sqrt(np.maximum((n + 1) ** 2 - m**2, 0) / ((2 * n + 1) * (2 * n + 3)))
        scalar = _scalar_block(first, m, order + 1, step * growth, step / growth)

        rows = np.arange(max(m, 1), len(row_scale) + 1)[:, None]
        columns = np.arange(max(m, 1), len(column_scale) + 1)
        above = (step * growth)[rows] / (rows + 1) * scalar[rows + 1, columns]
        below = (step / growth)[rows - 1] / rows * scalar[rows - 1, columns]
        same = scalar[rows, columns] + distance * (above + below)
        crossed = 1j * m * distance / (rows * (rows + 1)) * scalar[rows, columns]
        factor = np.exp(
            scale[rows] - row_scale[rows - 1] + scale[columns] - column_scale[columns - 1]
        ) * np.sqrt(rows * (rows + 1) / (columns * (columns + 1)))
        same, crossed = same * factor, crossed * factor
        yield np.block([[same, crossed], [crossed, same]])
        first = _next_first_column(first, m, growth)


def _scalar_block(first: Complexes, m: int, order: int, up: Floats, down: Floats) -> Complexes:
    """Coefficients up to `order` from the column n = m, since translation commutes with ∂/∂z."""
    columns = np.zeros((order + 1, len(first)), complex)
    columns[m] = first
    for n in range(m, order):
        value = down[:-2] * columns[n, :-2] - up[1:-1] * columns[n, 2:]
        if n > m:
            value += down[n - 1] * columns[n - 1, 1:-1]
        # The recurrence is stable below the diagonal only; symmetry gives the rest.
        columns[n + 1, n + 1 : -1] = value[n:] / up[n]
    lower = columns[:, : order + 1].T
    sign = (-1.0) ** np.arange(order + 1)
    return lower + np.tril(lower, -1).T * np.outer(sign, sign)


def _next_first_column(first: Complexes, m: int, growth: Floats) -> Complexes:
    """The column n = m + 1 of the next m, since translation commutes with ∂/∂x + i ∂/∂y."""
    n = np.arange(m + 1, len(first) - 1)
    above = np.sqrt((n + 1 - m) * (n - m) / ((2 * n + 1) * (2 * n + 3))) * growth[n]
    below = np.sqrt((n + m) * (n + m + 1) / ((2 * n - 1) * (2 * n + 1))) / growth[n - 1]
    column = np.zeros_like(first)
    column[n] = above * first[n + 1] + below * first[n - 1]
    return column / (np.sqrt((2 * m + 2) / (2 * m + 3)) * growth[m])
