"""How strongly the field diverges at an edge."""

import numpy as np

from mpifsc.arrays import Floats

# One of these leads Newton's method to the lowest root, which is real or far from the real axis.
_GUESSES = np.array([0.95, 0.7 + 0.01j, 0.3 + 0.3j, 0.3 - 0.3j, 0.2 + 1.5j, 0.2 - 1.5j])
_STEPS, _LONGEST_STEP, _MISFIT = 25, 0.5, 1e-6


def edge_exponents(turns: Floats, contrast: complex) -> Floats:
    """Re ν, in the shape of `turns`, for a static potential that goes as r^ν near an edge.

    turns: the radians, not 0, by which the surface bends there.
    contrast: (ε - ε′)/(ε + ε′) of the two sides, or the same of μ; 1 for a perfect conductor.

    ν solves sin πν = ±contrast · sin(turn · ν). It is 1 for a smooth field, and its real part
    falls to 0 where the edge resonates.
    """
    if contrast == 0:
        return np.ones(turns.shape)
    turn = np.abs(turns)[..., None]
    sides = np.repeat([contrast, -contrast], len(_GUESSES))
    nu = np.tile(_GUESSES, 2) * np.ones_like(turn)
    with np.errstate(all="ignore"):  # a guess that leads nowhere is dropped below
        for _ in range(_STEPS):
            ratio = np.sin(np.pi * nu) / np.sin(turn * nu)
            misfit = ratio - sides
            step = misfit / (ratio * (np.pi / np.tan(np.pi * nu) - turn / np.tan(turn * nu)))
            nu = nu - np.nan_to_num(step / np.maximum(1, np.abs(step) / _LONGEST_STEP))
        is_root = np.abs(misfit) < _MISFIT * (1 + abs(contrast))
    return np.where(is_root, np.abs(nu.real), 1.0).min(axis=-1, initial=1.0)
