"""Rules over directions whose nodes follow the bodies, and whose weights follow the stack.

What multiplies r or a in an integral is smooth, so it is interpolated on a few wide panels. The
stack's peaks and fringes, however many, are integrated once against the interpolating polynomials.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from mpifsc.arrays import Complexes, Floats, Matrix
from mpifsc.errors import SolverError
from mpifsc.layers import panels
from mpifsc.layers.panels import ORDER, Peak, Reflect, directions, gauss_points

# Evanescent panels grow by at most this factor, so that each scale keeps its relative accuracy.
GROWTH = 4.0
_MOST_PANELS = 200_000


@dataclass(frozen=True, eq=False)
class DirectionRule:
    """Nodes for ∫ r f dx and ∫ a f |dx|, where f is any product of two waves on the bodies.

    r and a are means about each node, not values at it. Where the stack varies faster than f, a
    mean of a can be negative, though the sum over a panel is not. Axes of 2 hold s and p.

    x: (N,) k_z/k, from 1 down to 0 and then up the imaginary axis.
    weights: (N,) |dx|.
    reflection: (2, N) r, of E for s and of H for p.
    absorption: (layers, 2, N) a.
    spread: (2, N) the variance of r, for waves that propagate. With it the sky takes
        |direct + r·reflected|² + spread·|reflected|².
    """

    x: Complexes
    weights: Floats
    reflection: Complexes
    absorption: Floats
    spread: Floats

    @property
    def propagates(self) -> Matrix:
        """(N,) whether each wave reaches the sky."""
        return self.x.imag == 0

    @property
    def steps(self) -> Complexes:
        """(N,) dx on the path from i∞ to 0 to 1."""
        return np.where(self.propagates, self.weights, -1j * self.weights)

    @property
    def sines(self) -> Floats:
        """(N,) √(1 - x²), the wavenumber along the plane over k."""
        return np.sqrt(((1 - self.x) * (1 + self.x)).real)

    def part(self, chosen: Matrix | slice) -> "DirectionRule":
        """The rule on some of its nodes."""
        return DirectionRule(*(array[..., chosen] for array in vars(self).values()))


def decay_limit(tolerance: float) -> float:
    """The κ(z + z′) beyond which evanescent waves add less than `tolerance` to a dipole's field."""
    digits = -math.log(tolerance)
    return digits + 2 * math.log(digits)


def smooth_edges(
    end: float, height: float, width: Callable[[float], float], tolerance: float
) -> Floats:
    """Panels from y = -1 to `end` that interpolate exp(ix·h) J(√(1 - x²)·w).

    height: the largest h, which is k(z + z′).
    width: the largest w, k times a distance along the plane, for waves that reach up to a given h.
    """
    phase = 4 * (tolerance * math.factorial(ORDER) / 2) ** (1 / ORDER)
    count = math.ceil(math.hypot(height, width(height)) * math.pi / 2 / phase)
    # Even steps in the angle, as the phase along the plane runs fastest near the normal.
    edges = list(-np.sin(np.linspace(np.pi / 2, 0, min(count, _MOST_PANELS) + 1)))
    while (start := edges[-1]) < end:
        if len(edges) > _MOST_PANELS:
            raise SolverError(
                "the bodies span too many wavelengths, or too many times their distance from the "
                "layers, to integrate over the waves between them"
            )
        reach = min(height, decay_limit(tolerance) / start) if start else height
        step = phase / math.hypot(reach, width(reach))
        edges.append(min(start + step, max(1.0, GROWTH * start), end))
    return np.array(edges)


def interpolation(edges: Floats, points: Floats) -> sparse.csr_array:
    """(points, nodes): takes values at the Gauss nodes of the panels to values at the points."""
    panel = np.clip(np.searchsorted(edges, points) - 1, 0, len(edges) - 2)
    local = (2 * points - edges[panel] - edges[panel + 1]) / np.diff(edges)[panel]
    values = legendre.legvander(local, ORDER - 1) @ panels.TO_SERIES
    columns = ORDER * panel[:, None] + np.arange(ORDER)
    starts = ORDER * np.arange(len(points) + 1)
    shape = len(points), ORDER * (len(edges) - 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)


def averaged(reflect: Reflect, edges: Floats, fine: Floats, peaks: Sequence[Peak]) -> DirectionRule:
    """The rule on the panels between `edges`, for a stack that `fine` and `peaks` resolve."""
    nodes, weights = (each.ravel() for each in gauss_points(edges[:-1], edges[1:]))
    peaks = [peak for peak in peaks if peak.position < edges[-1]]
    positions = np.array([peak.position for peak in peaks])
    windows = np.sort(np.outer(positions, [1 - panels.WINDOW, 1 + panels.WINDOW]).ravel())
    cuts = np.unique(np.concatenate([edges, fine, windows]))
    cuts = cuts[cuts <= edges[-1]]
    outside = np.searchsorted(windows, (cuts[:-1] + cuts[1:]) / 2) % 2 == 0
    starts, stops = cuts[:-1][outside], cuts[1:][outside]

    # Taken about the values at the nodes, the variance of a smooth r keeps its digits.
    central, absorption = reflect(directions(nodes))
    reflection, spread = np.zeros_like(central), np.zeros(central.shape)
    absorption = np.zeros((2 * len(absorption), len(nodes)))
    for first in range(0, len(starts), panels.PANELS_AT_ONCE):
        part = slice(first, first + panels.PANELS_AT_ONCE)
        points, lengths = (each.ravel() for each in gauss_points(starts[part], stops[part]))
        r, a = reflect(directions(points))
        shares = interpolation(edges, points)
        shares.data *= np.repeat(lengths, ORDER)
        reflection += r @ shares
        absorption += a.reshape(-1, len(points)) @ shares
        squares = np.abs(np.repeat(r, ORDER, axis=1) - central[:, shares.indices]) ** 2
        spread += [np.bincount(shares.indices, shares.data * each, len(nodes)) for each in squares]
    if peaks:
        shares = interpolation(edges, positions)
        reflection += np.array([peak.reflection for peak in peaks]).T @ shares
        absorption += np.array([peak.absorption.ravel() for peak in peaks]).T @ shares
    reflection /= weights
    spread = (spread / weights - np.abs(reflection - central) ** 2) * (nodes < 0)
    absorption = absorption.reshape(-1, 2, len(nodes)) / weights
    return DirectionRule(directions(nodes), weights, reflection, absorption, spread)
