"""Cones of plane waves, tested by the functions of a curve.

With ψ = J_m(κρ) exp(imφ + ikxz) and κ = k√(1 - x²), the s wave has the field M = ∇ψ × ẑ/κ and the
p wave N = curl M/k.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mpifsc import native
from mpifsc.arrays import Complexes, Floats
from mpifsc.revolution.curve import CutProfile

# Gauss nodes that an element needs beyond its order: for its shape, and for each radian of a wave.
_SPARE_NODES, _NODES_PER_RADIAN = 5, 0.4
_gauss = cache(legendre.leggauss)


def tested_waves(
    curve: CutProfile, k: float, x: Complexes, modes: range, origin: float, digits: float
) -> Complexes:
    """(modes, 2, functions, X): M/i and N, tested by the conjugate functions.

    x: (X,) k_z/k, between -1 and 1 or positive imaginary; not ±1. Im x never falls.
    origin: the z in µm at which the waves have no phase. With evanescent waves, the lowest.
    digits: -ln of the amplitude under which a wave is left out.
    """
    tested = np.zeros((len(modes), 2, curve.size + 1, len(x)), complex)
    sines = np.sqrt(((1 - x) * (1 + x)).real)
    for element, order in enumerate(curve.orders):
        points, tangents = curve.trace(element, np.linspace(-1, 1, 9))
        alive = slice(np.count_nonzero(k * x.imag * (points[:, 1].min() - origin) < digits))
        if not alive.stop:
            continue
        phase = 2 * k * max(1, sines[alive].max()) * np.linalg.norm(tangents, axis=1).max()
        nodes = order + _SPARE_NODES + math.ceil(_NODES_PER_RADIAN * phase)
        # Functions that are left out have the number -1, and land in the spare row.
        numbers = curve.numbers[element]
        rows = np.r_[numbers[0, : order + 2], numbers[1, :order]]
        found = _on_element(curve, element, nodes, k, x[alive], sines[alive], modes, origin)
        for row, values in zip(rows, np.moveaxis(found, 2, 0), strict=True):
            tested[:, :, row, alive] += values
    return tested[:, :, :-1]


def _on_element(
    curve: CutProfile,
    element: int,
    nodes: int,
    k: float,
    x: Complexes,
    sines: Floats,
    modes: range,
    origin: float,
) -> Complexes:
    """Loops are tested by parts, as at low frequency their sums would cancel."""
    u, weights = _gauss(nodes)
    (rho, z), (rho_slope, z_slope) = (each.T for each in curve.trace(element, u))
    a, b = (values * weights for values in curve.functions(element, u))
    bessel = bessel_orders(np.outer(rho, k * sines), range(modes.start - 1, modes.stop + 1))
    phases = np.exp(np.outer(z - origin, 1j * k * x))
    plain, slope = bessel[1:-1] * phases, (bessel[:-2] - bessel[2:]) * (phases / 2)

    def test(functions: Floats, waves: Complexes) -> Complexes:
        return np.asarray(functions @ waves.view(float)).view(complex)

    m, count = np.array(modes)[:, None, None], len(a)
    found = np.empty((len(modes), 2, count + len(b), len(x)), complex)
    found[:, 0, :count] = test(a * rho * rho_slope, plain) * sines
    found[:, 0, :count] -= test(a * rho * z_slope, slope) * (1j * x)
    found[:, 0, :count] *= k / np.maximum(m, 1)
    found[:, 1, :count] = test(a * z_slope, plain) / sines
    found[:, 0, count:] = test(b * rho, slope)
    found[:, 1, count:] = test(b, plain) * (1j * m * x / (k * sines))
    if modes.start == 0:
        # Here the a's carry charge; all but the last, which is the constant.
        found[0, 0, :count] = 0
        found[0, 1, : count - 1] *= sines**2
        found[0, 1, : count - 1] += test(a[:-1] * rho_slope, slope[0]) * (1j * x)
    return found


def bessel_orders(x: Floats, orders: range) -> Floats:
    """(orders, ...): J of consecutive orders from -1 up, at arguments x ≥ 0 of shape (...)."""
    first = max(orders.start, 0)
    table = np.empty((len(orders), x.size))
    native.kernels("revolution").fill_bessel(x.ravel(), first, table[first - orders.start :])
    if orders.start < 0:
        table[0] = -table[2]
    return table.reshape(-1, *x.shape)
