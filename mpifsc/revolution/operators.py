"""L and K of a homogeneous medium between two curves, mode by mode."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mpifsc import native
from mpifsc.arrays import Complexes, Floats
from mpifsc.revolution.curve import CutProfile

# Eight nodes integrate the logarithm to so many digits, in the base e; ten do for any tolerance.
_DIGITS_OF_EIGHT_NODES = 17
# Above this phase across two curves, their coupling is far from static.
_LONG_WAVES = 3.0
# A wavenumber this many times smaller leaves nothing of what is not static.
_STATIC = 1e-8
_NEWTON_STEPS, _LONGEST_STEP = 40, 0.25


def ring_operators(
    test: CutProfile,
    source: CutProfile | None,
    shift: float,
    k: complex,
    modes: range,
    digits: float,
) -> tuple[Complexes, Complexes]:
    """L and K/i, each (modes, test functions, source functions), tested by conjugates.

    source: None for the test curve with itself. Then L is symmetric, and K/i antisymmetric.
    shift: how far the source is raised along the axis, in µm.
    k: the wavenumber in 1/µm, with Im k ≥ 0.
    digits: -ln of the relative error allowed in the integrals.
    """
    shape = len(modes), test.size, (source or test).size
    potential, curl = np.zeros(shape, complex), np.zeros(shape, complex)
    rule = logarithmic_rule(8 if digits < _DIGITS_OF_EIGHT_NODES else 10)
    other = source.compiled() if source else None
    native.kernels("revolution").add_operators(
        test.compiled(), other, shift, k, modes.start, digits, rule, potential, curl
    )
    return potential, curl


def mend_circulations(
    curl: Complexes, test: CutProfile, source: CutProfile, shift: float, k: complex, digits: float
) -> None:
    """Redo in `curl` (test functions, source functions), of mode 0, the constant of a closed curve.

    It tests the circulation around a ring's section. The static part of that is a whole number,
    which counts links, and at low frequency its error would swamp the rest.
    """
    extent = np.ptp(np.vstack([test.joints, np.add(source.joints, [0, shift])]), axis=0).max()
    if not (test.profile.is_closed or source.profile.is_closed) or abs(k) * extent > _LONG_WAVES:
        return
    whole, static = (
        ring_operators(test, source, shift, each, range(1), digits)[1][0]
        for each in (k, _STATIC * abs(k))
    )
    mended = (whole - static.real) + static.real.round()
    if test.profile.is_closed:
        curl[0, source.meridians :] = mended[0, source.meridians :]
    if source.profile.is_closed:
        curl[test.meridians :, 0] = mended[test.meridians :, 0]


@cache
def logarithmic_rule(size: int) -> Floats:
    """(size, 2): nodes and weights on [0, 1] for p(x) + q(x) ln x, of degrees under `size`."""
    roots, weights = legendre.leggauss(size)
    x, weights = (1 + roots) ** 2 / 4, weights * (1 + roots) / 2
    degrees = np.arange(1, size)
    moments = np.r_[1, 0 * degrees, -1, -((-1.0) ** degrees) / (degrees * (degrees + 1))]
    derivatives = 2 * legendre.legder(np.eye(size))
    for _ in range(_NEWTON_STEPS):
        plain = legendre.legvander(2 * x - 1, size - 1).T
        slopes = legendre.legval(2 * x - 1, derivatives)
        values = np.vstack([plain, plain * np.log(x)])
        # Steps in the logarithms keep nodes and weights positive.
        by_node = np.vstack([slopes * x, slopes * x * np.log(x) + plain])
        jacobian = np.hstack([values * weights, by_node * weights])
        step = np.linalg.lstsq(jacobian, moments - values @ weights, rcond=1e-13)[0]
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        weights, x = weights * np.exp(step[:size]), x * np.exp(step[size:])
    return np.c_[x, weights]
