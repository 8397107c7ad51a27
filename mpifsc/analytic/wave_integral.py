"""Integration over the directions or wavevectors of plane waves."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cubature

from mpifsc.arrays import Floats
from mpifsc.errors import SolverError

# Far below the accuracy promised, so that the wings of a narrow guided mode give it away.
_TOLERANCE = 1e-9


def integrate_waves(
    integrand: Callable[[Floats], Floats], edges: Floats, tolerance: float = _TOLERANCE
) -> float:
    """The integral between the outermost `edges`; the others mark where the scale changes."""
    edges = np.unique(edges)
    starts, widths = edges[:-1], np.diff(edges)

    # All panels are mapped onto one, so that each call evaluates a long array.
    def folded(fraction: Floats) -> Floats:
        # The sine flattens the square-root branch points that lie at the edges.
        points = starts + widths * np.sin(np.pi / 2 * fraction) ** 2
        values = integrand(points.ravel()).reshape(points.shape)
        return (values * np.pi / 2 * np.sin(np.pi * fraction)) @ widths

    result = cubature(folded, [0.0], [1.0], rtol=tolerance, max_subdivisions=4000)
    if result.status != "converged":
        raise SolverError("the integral over plane waves did not converge: its modes are too sharp")
    return float(result.estimate)
