"""How singular the fields are at a sharp edge.

Close to an edge the fields are static, and the potential goes as r^ν. For a surface that bends by
τ, and a contrast β = (ε − 1)/(ε + 1) with the outside, ν solves sin νπ = ±β sin ντ. A strip of
width δ along the edge leaves an error of the order of δ^2ν. For |β| > π/τ no ν is real: waves run
into the edge, ever shorter, and no mesh resolves them. The same holds for μ.
"""

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.materials.base import Material

# That of a perfect conductor, and of any large |ε|, at a right angle.
CONDUCTOR_EXPONENT = 2 / 3


def critical_range(turn: float) -> tuple[float, float]:
    """The values of Re ε, relative to the outside, that an edge of `turn` radians cannot bear."""
    ratio = (np.pi + turn) / (np.pi - turn)
    return -ratio, -1 / ratio


def critical_omegas(inside: Material, outside: Material, turn: float, omegas: Floats) -> Floats:
    """Those of `omegas` at which Re ε or Re μ lies in the `critical_range` of such an edge."""
    low, high = critical_range(turn)
    ratios = _ratios(inside, outside, omegas).real
    return omegas[((low < ratios) & (ratios < high)).any(axis=0)]


def edge_exponent(inside: Material, outside: Material, omegas: Floats) -> float:
    """The least ν at a right-angled edge over `omegas`: 1 without contrast, 0 where critical."""
    if inside.is_perfect_conductor or outside.is_perfect_conductor:
        return CONDUCTOR_EXPONENT
    if len(critical_omegas(inside, outside, np.pi / 2, omegas)):
        return 0.0
    ratios = _ratios(inside, outside, omegas)
    exponents = 2 / np.pi * np.arccos((ratios - 1) / (ratios + 1) / 2).real
    return float(np.minimum(exponents, 2 - exponents).min())


def _ratios(inside: Material, outside: Material, omegas: Floats) -> Complexes:
    """ε and μ relative to the outside, one row each; no rows for a perfect conductor."""
    if inside.is_perfect_conductor or outside.is_perfect_conductor:
        return np.empty((0, len(omegas)), complex)
    sides = [(inside.epsilon, outside.epsilon), (inside.mu, outside.mu)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([inner(omegas) / outer(omegas) for inner, outer in sides])
    # Where the outside has ε = 0, any large ratio stands for the infinite one.
    return np.where(np.isfinite(ratios), ratios, 1e30)
