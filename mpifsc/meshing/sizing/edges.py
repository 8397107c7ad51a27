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
# Below this the narrowest strips leave several per cent: 14% on a ring at 0.29.
SLOW_EXPONENT = 0.4
# Below this exponent and this loss tangent, resonances of the whole body magnify what the strips
# leave to more than 1%: 1.1% on a disc at 0.53 and 0.04.
_RINGING_EXPONENT, _RINGING_LOSS = 0.56, 0.1
_TABULATED = np.linspace(1, 1e-6, 400)


def judged_turn(turn: float) -> float:
    """The turn that an edge is treated as having: a blunt one converges as slowly as a square."""
    return max(turn, np.pi / 2)


def critical_range(turn: float) -> tuple[float, float]:
    """The values of Re ε, relative to the outside, that an edge of `turn` radians cannot bear."""
    ratio = (np.pi + turn) / (np.pi - turn)
    return -ratio, -1 / ratio


def critical_omegas(inside: Material, outside: Material, turn: float, omegas: Floats) -> Floats:
    """Those of `omegas` at which Re ε or Re μ lies in the `critical_range` of such an edge."""
    low, high = critical_range(turn)
    ratios = _ratios(inside, outside, omegas).real
    return omegas[((low < ratios) & (ratios < high)).any(axis=0)]


def edge_exponents(inside: Material, outside: Material, turn: float, omegas: Floats) -> Floats:
    """Re ν at each of `omegas`, for an edge of `turn` radians: 1 without contrast, 0 if critical.

    A complex β is replaced by the real one that has the same Re ν at a right angle.
    """
    contrasts = np.ones(len(omegas))
    if len(ratios := _ratios(inside, outside, omegas)):
        # The edge is critical at ε = −1 itself, whatever is made of its infinite contrast.
        halves = (ratios - 1) / np.where(ratios == -1, 1, ratios + 1) / 2
        contrasts = 2 * abs(np.cos(np.arccos(halves.astype(complex)).real)).max(axis=0)
    bearable = np.sin(np.pi * _TABULATED) / np.sin(turn * _TABULATED)
    exponents = np.interp(contrasts, bearable, _TABULATED)
    return np.where(np.isin(omegas, critical_omegas(inside, outside, turn, omegas)), 0.0, exponents)


def ringing_omegas(inside: Material, outside: Material, turn: float, omegas: Floats) -> Floats:
    """Those of `omegas` at which such an edge is strongly singular, and little damps the body."""
    ratios = _ratios(inside, outside, omegas)
    is_undamped = (abs(ratios.imag) < -_RINGING_LOSS * ratios.real).any(axis=0)
    return omegas[is_undamped & (edge_exponents(inside, outside, turn, omegas) < _RINGING_EXPONENT)]


def _ratios(inside: Material, outside: Material, omegas: Floats) -> Complexes:
    """ε and μ relative to the outside, one row each; no rows for a perfect conductor."""
    if inside.is_perfect_conductor or outside.is_perfect_conductor:
        return np.empty((0, len(omegas)), complex)
    sides = [(inside.epsilon, outside.epsilon), (inside.mu, outside.mu)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([inner(omegas) / outer(omegas) for inner, outer in sides])
    # Where the outside has ε = 0, any large ratio stands for the infinite one.
    return np.where(np.isfinite(ratios), ratios, 1e30)
