"""The lengths and orders of the elements that an accuracy needs."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from mpifsc.arrays import Floats
from mpifsc.geometry.profile import Profile, Spline
from mpifsc.revolution.corners import edge_exponents
from mpifsc.revolution.curve import HIGHEST_ORDER, ProfileElement, fitted_shape
from mpifsc.revolution.outline import Outline

# Lengths are fixed and the order follows the accuracy. These make each limit cost about the same
# error, measured on spheres: an element's length over the radius of curvature, over the gap that
# heat crosses, and over the width of a spot where surfaces merely come near.
_PER_BEND, _PER_GAP, _PER_SPOT = 1.6, 1.75, 0.8
# Where a gap is wider less heat crosses it, so elements grow faster than it by this power.
_WIDENING = 0.15
# The radians of a wave that an element follows at the usual order, those that each further order
# adds, and the most. Long elements of high order need fewer unknowns for a wavelength.
_USUAL_PHASE, _PHASE_PER_ORDER, _LONGEST_PHASE = 4.5, 1.7, 11.3
# A wave counts in full until it has decayed by e^this over the length that features allow.
_USUAL_DECAY = 2.0
# A surface wave that is this many times shorter than light is not excited from afar.
_SLOWEST_SURFACE_WAVE = 2.0
# The slope of the length along the profile, by which neighbours differ by a factor of e^slope.
_GROWTH = 1.3
# Where the field goes as r^ν, the element at the edge errs by about this times its length^2ν.
_EDGE_ERROR = 0.3
# Of the length beside it. Edges that need less hold fields that no mesh resolves.
_SHORTEST_AT_EDGE = 1e-6
_LOWEST_ORDER = 2
# The ratio of errors from one order to the next, in amplitude, on an element of full length.
_GAIN_PER_ORDER = 4.0


@dataclass(frozen=True)
class Sides:
    """What the elements need to know of the media on the two sides of a surface.

    wavenumbers: in 1/µm, of those that are no perfect conductors.
    contrasts: (ε - ε′)/(ε + ε′), and the same of μ.
    """

    wavenumbers: tuple[complex, ...]
    contrasts: tuple[complex, ...]


def order_for(accuracy: float) -> int:
    """The order of full elements. Each gains more than a digit of Φ."""
    return min(HIGHEST_ORDER, 2 + math.ceil(-math.log10(accuracy) - 1e-9))


def cut(
    outline: Outline, gaps: Floats, sides: Sides, accuracy: float
) -> tuple[ProfileElement, ...]:
    """The elements of a profile, for a relative error in Φ of about `accuracy`.

    gaps: (samples,) in µm, the width of the gap that heat crosses beside each; it may be infinite.
    """
    order = order_for(accuracy)
    features = _feature_lengths(outline, gaps)
    wavenumbers = _wavenumbers(outline, features, sides)
    smooth = _graded(outline, features / np.maximum(1, wavenumbers * features / _LONGEST_PHASE))
    edges = _edge_lengths(outline, smooth, sides, accuracy)
    lengths = _graded(outline, np.minimum(smooth, edges))
    # From 1 where the edges are not felt, to 0 at them.
    depth = max(np.log(smooth / lengths).max(), 1.0)
    remoteness = 1 - np.log(smooth / lengths) / depth
    profile, pieces = outline.profile, []
    fewest = math.ceil((3 if profile.is_closed else 2) / len(profile.segments))
    for segment, part in enumerate(outline.parts):
        along, t = outline.lengths[part], outline.parameters[part]
        cuts, fill = _equal_shares(along, lengths[part], fewest)
        shares = np.interp(cuts, along, remoteness[part])
        orders = _LOWEST_ORDER + (order - _LOWEST_ORDER) * np.maximum(shares[:-1], shares[1:])
        orders = np.minimum(orders, _order_when_short(order, 2 * fill))
        rates = np.interp(cuts, along, wavenumbers[part])
        phases = np.diff(cuts) * np.maximum(rates[:-1], rates[1:])
        further = np.maximum(phases - _USUAL_PHASE, 0) / _PHASE_PER_ORDER
        orders = np.maximum(orders, _order_when_short(order, phases / _USUAL_PHASE) + further)
        orders = np.clip(np.ceil(orders - 0.25), _LOWEST_ORDER, HIGHEST_ORDER)
        for (start, stop), own in zip(pairwise(np.interp(cuts, along, t)), orders, strict=True):
            piece = ProfileElement(segment, float(start), float(stop), int(own))
            pieces += _faithful(profile, piece, accuracy)
    return tuple(pieces)


def _order_when_short(order: int, share: Floats | float) -> Floats:
    """The order at which an element of that share of the full length errs as much."""
    return np.asarray(order / (1 - np.log(np.clip(share, 1e-9, 1)) / math.log(_GAIN_PER_ORDER)))


def _feature_lengths(outline: Outline, gaps: Floats) -> Floats:
    """(samples,) the lengths that follow the bends and the neighbours."""
    if np.isfinite(gaps.min()):
        gaps = gaps * (gaps / gaps.min()) ** _WIDENING
    limits = [_PER_BEND * outline.bend_radii, _PER_GAP * gaps, _PER_SPOT * outline.spots]
    return _graded(outline, np.min(limits, axis=0))


def _wavenumbers(outline: Outline, features: Floats, sides: Sides) -> Floats:
    """(samples,) in 1/µm, of the shortest wave that is alive at each."""
    waves: list[ArrayLike] = list(sides.wavenumbers)
    for contrast in sides.contrasts:
        index = cmath.sqrt((1 - contrast) / 2)
        index *= min(1, _SLOWEST_SURFACE_WAVE / max(abs(index), 1))
        waves.append(sides.wavenumbers[0] * index)
        if abs(contrast) > 1:
            # Thin parts guide far shorter surface waves. These are the static limits; the wire's
            # joins those of thin and of thick ones.
            echo = contrast if contrast.real > 0 else -contrast
            wire = (echo - 1) / 2 + cmath.sqrt((echo - 1) / 2)
            waves += [cmath.log(echo) / outline.walls, wire / outline.wires]
    # A damped wave dies within a few decay lengths of the feature that launched it.
    k = np.array([np.broadcast_to(wave, features.shape) for wave in waves])
    alive = np.abs(k.real) / np.maximum(1, np.abs(k.imag) * features / _USUAL_DECAY)
    return np.asarray(alive.max(axis=0))


def _edge_lengths(outline: Outline, smooth: Floats, sides: Sides, accuracy: float) -> Floats:
    """(samples,) the length of the element at each corner, and infinity elsewhere."""
    lengths, turns = np.full(len(smooth), np.inf), outline.profile.turns
    corners = np.flatnonzero(turns)
    if not len(corners):
        return lengths
    samples = np.array([part.start for part in outline.parts] + [-1])
    spans = np.diff(outline.lengths[samples])
    beside = np.pad(spans, 1, "wrap" if outline.profile.is_closed else "edge")
    scales = np.minimum(smooth[samples], np.minimum(beside[:-1], beside[1:]))[corners]
    exponents = np.min([edge_exponents(turns[corners], each) for each in sides.contrasts], axis=0)
    # Relative to the edge of a conducting cube. Without contrast the currents still turn sharply.
    strengths = np.maximum(3 * (1 - exponents), np.abs(turns[corners]) / 5) ** 2
    errors = np.minimum(1, accuracy / (_EDGE_ERROR * strengths))
    shares = errors ** (0.5 / np.maximum(exponents, 0.01))
    # A metal's currents crowd towards an edge until they are a skin depth from it.
    skin = accuracy**0.1 / max(abs(k) for k in sides.wavenumbers) / np.minimum(strengths, 1)
    shares = np.maximum(np.minimum(shares, skin / scales), _SHORTEST_AT_EDGE)
    lengths[samples[corners]] = np.where(shares < 1, shares * scales, np.inf)
    return lengths


def _graded(outline: Outline, lengths: Floats) -> Floats:
    """The largest lengths under the given ones that change no faster than _GROWTH."""
    along, laps = outline.lengths, 3 if outline.profile.is_closed else 1
    rise = _GROWTH * (along + along[-1] * np.arange(laps)[:, None]).ravel()
    tiled = np.tile(lengths, laps)
    forwards = np.minimum.accumulate(tiled - rise) + rise
    backwards = np.minimum.accumulate((tiled + rise)[::-1])[::-1] - rise
    return np.minimum(lengths, np.minimum(forwards, backwards).reshape(laps, -1)[laps // 2])


def _equal_shares(along: Floats, lengths: Floats, fewest: int) -> tuple[Floats, float]:
    """Cuts that give each element the same ∫ ds/length, and that share. The length is linear."""
    steps = np.diff(along)
    logs = np.log(lengths[1:] / lengths[:-1])
    logs[np.abs(logs) < 1e-9] = 1e-9
    totals = np.append(0, np.cumsum(steps / lengths[:-1] * logs / np.expm1(logs)))
    count = max(fewest, math.ceil(totals[-1] - 0.05))
    wanted = np.linspace(0, totals[-1], count + 1)[1:-1]
    at = np.searchsorted(totals, wanted) - 1
    share = (wanted - totals[at]) / (totals[at + 1] - totals[at])
    inner = along[at] + steps[at] * np.expm1(share * logs[at]) / np.expm1(logs[at])
    return np.r_[along[0], inner, along[-1]], totals[-1] / count


def _faithful(profile: Profile, piece: ProfileElement, accuracy: float) -> list[ProfileElement]:
    """The piece, cut at the knots of a spline until polynomials follow it."""
    segment = profile.segments[piece.segment]
    if not isinstance(segment, Spline):
        return [piece]
    margin = (piece.stop - piece.start) / 20
    knots = [t for t in segment.knots if piece.start + margin < t < piece.stop - margin]
    u = np.linspace(-1, 1, 41)
    points = segment.points(np.interp(u, [-1, 1], [piece.start, piece.stop]))
    fitted = u[:, None] * polynomial.polyval(u, fitted_shape(profile, piece)).T
    misfit = np.ptp(fitted - points, axis=0).max() / np.ptp(points, axis=0).max()
    if not knots or misfit < accuracy / 10:
        return [piece]
    knot = min(knots, key=lambda t: abs(2 * t - piece.start - piece.stop))
    halves = replace(piece, stop=knot), replace(piece, start=knot)
    return [part for half in halves for part in _faithful(profile, half, accuracy)]
