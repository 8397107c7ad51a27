"""Panels along the path of directions, halved until they resolve a stack.

A position y on the path stands for x = -y from -1 to 0, where waves propagate, and for x = iy
beyond 0. Both parts keep all their digits near grazing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import SolverError

ORDER = 16
NODES, WEIGHTS = legendre.leggauss(ORDER)
# Takes values at the nodes to Legendre coefficients.
TO_SERIES = (np.arange(ORDER) + 0.5)[:, None] * legendre.legvander(NODES, ORDER - 1).T * WEIGHTS
PANELS_AT_ONCE = 1024

# The last coefficients over the largest value. The integrals err by about the square of this.
_RESOLVED = 1e-6
# A panel that holds this share of its section's integral is left alone, as beside a branch point.
_NEGLIGIBLE = 1e-12
# r is a difference of numbers of order 1.
_ROUNDING_OF_R = 1e-14
# Near a pole, rounding y changes a value by about this times y over the panel's width.
_ROUNDING_OF_Y = 1e-14
# A peak narrower than this share of its y drowns in rounding, and is taken by its residue.
_NARROWEST = 1e-10
# Unless it holds this share of its section's integral, such a panel is no peak but a kink.
_LEAST_PEAK = 1e-8
# Half the stretch that such a peak replaces, over its y: far wider than it, yet still a point.
WINDOW = 1e-6
_MOST_PANELS = 2_000_000

Reflect = Callable[[Complexes], tuple[Complexes, Floats]]


@dataclass(frozen=True)
class Peak:
    """A guided mode too narrow to sample, with the integrals over its window.

    reflection: (2,), ∫ r dy.
    absorption: (layers, 2), ∫ a dy.
    is_trapped: whether no layer takes its power.
    """

    position: float
    reflection: Complexes
    absorption: Floats
    is_trapped: bool


def directions(positions: Floats) -> Complexes:
    """x at positions y on the path."""
    return np.where(positions < 0, -positions, 1j * positions)


def gauss_points(starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
    """The nodes and the weights of panels, each (panels, ORDER)."""
    halves = (stops - starts)[:, None] / 2
    return (starts + stops)[:, None] / 2 + halves * NODES, halves * WEIGHTS


def resolve(reflect: Reflect, sections: Floats) -> tuple[Floats, list[Peak]]:
    """The edges of panels on which r and every a are polynomials, and the peaks that remain.

    sections: rising positions. Each function is judged by its own size in each panel, so the tail
    of a narrow peak gives it away, however little the layer absorbs elsewhere.
    """
    starts, stops, owners = sections[:-1], sections[1:], np.arange(len(sections) - 1)
    edges, spikes = [sections], []
    totals = None
    while len(starts):
        if sum(map(len, edges)) > _MOST_PANELS:
            raise SolverError(
                "the layers guide too many waves to follow; make a thick, transparent layer the "
                "half-space at the bottom"
            )
        parts = np.array_split(np.arange(len(starts)), -(-len(starts) // PANELS_AT_ONCE))
        found = [_measure(reflect, starts[part], stops[part]) for part in parts]
        sizes, tails = np.concatenate(found, axis=-1)
        widths, reach = stops - starts, np.maximum(-starts, stops)
        masses = sizes * widths
        totals = masses if totals is None else totals
        allowed = sizes * (_RESOLVED + _ROUNDING_OF_Y * reach / widths) + np.finfo(float).tiny
        allowed[0] += _ROUNDING_OF_R
        rough = (tails > allowed) & (masses > _NEGLIGIBLE * totals[..., owners])
        narrow = widths < _NARROWEST * reach
        peaked = (rough & (masses > _LEAST_PEAK * totals[..., owners])).any(axis=0)
        middles = (starts + stops) / 2
        for polarisation, panel in np.argwhere(peaked & narrow & (starts > 0)):
            spikes.append((float(middles[panel]), int(polarisation)))
        halved = rough.any(axis=(0, 1)) & ~narrow
        edges.append(middles[halved])
        starts, stops = np.append(starts[halved], edges[-1]), np.append(edges[-1], stops[halved])
        owners = np.tile(owners[halved], 2)
    return np.unique(np.concatenate(edges)), _peaks(reflect, sorted(spikes))


def _measure(reflect: Reflect, starts: Floats, stops: Floats) -> Floats:
    """(2, functions, 2, panels): the largest value and the last coefficients of r and every a."""
    points = gauss_points(starts, stops)[0]
    reflection, absorption = reflect(directions(points.ravel()))
    measures = []
    for values in (reflection[None], absorption):
        values = values.reshape(-1, 2, *points.shape)
        measures.append([np.abs(each).max(axis=-1) for each in (values, values @ TO_SERIES[-2:].T)])
    return np.concatenate(measures, axis=1)


def _peaks(reflect: Reflect, spikes: list[tuple[float, int]]) -> list[Peak]:
    """One peak for each cluster of (position, polarisation), which come in rising order."""
    clusters: list[list[tuple[float, int]]] = []
    for spike in spikes:
        if not clusters or spike[0] > clusters[-1][0][0] * (1 + 2 * WINDOW):
            clusters.append([])
        clusters[-1].append(spike)
    peaks = []
    for cluster in clusters:
        position = float(np.median([place for place, _ in cluster]))
        resonant = np.isin([0, 1], [polarisation for _, polarisation in cluster])
        half = WINDOW * position
        reflection, absorption = reflect(1j * (position + np.array([-half, half])))
        residues = resonant * half * np.abs(reflection[:, 1] - reflection[:, 0]) / 2
        # The mode's power, 2 Im ∫ r dy, is shared as it is on the peak's flanks.
        flanks = absorption.sum(axis=-1)
        total = flanks.sum(axis=0)
        shares = np.divide(flanks, total, np.zeros_like(flanks), where=total > 0)
        peaks.append(
            Peak(
                position,
                1j * np.pi * residues + half * reflection.sum(axis=-1),
                2 * np.pi * residues * shares + half * flanks,
                bool((resonant & (total == 0)).any()),
            )
        )
    return peaks
