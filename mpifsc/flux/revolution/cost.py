"""The memory and the work of one frequency, counted without solving."""

import math
from functools import lru_cache

import numpy as np

from mpifsc.flux.method import Cost
from mpifsc.flux.request import Request
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.sinks import radiating_degree
from mpifsc.geometry.scene import Scene

# What a rank spends on the operators and waves of the modes that it integrates together.
_BATCH_BYTES = 400e6
# The kernels work on this many modes at a time, two of which are neighbours that they need.
_MODES_PER_VECTOR = 8
# Measured with the AVX2 kernels: one mode of an element with itself and those that it touches,
# and of any other pair.
_SECONDS_PER_ELEMENT, _SECONDS_PER_PAIR = 2e-4, 1e-5
# Measured: cutting the profiles; and moving and scaling one entry of a mode's matrices.
_SECONDS_TO_CUT, _SECONDS_PER_ENTRY = 0.05, 1.5e-7
# Measured: the share of the unknowns that the waves of a stack span.
_SPAN = 0.35
_BUFFER_BYTES = 60e6
# Flops a second, only to weigh the solves against the integrals.
_USUAL_RATE = 3e10
# Measured: the directions of any stack, and those for each unit of the largest ρ/height.
_STACK_DIRECTIONS, _DIRECTIONS_PER_WIDTH = 80, 40
# Of the complex matrices of a mode that are alive at once: square ones, and those of the sinks.
_SQUARES, _TALLS = 7, 8


def modes_at_once(problem: Discretisation, directions: int, first: int, ranks: int) -> int:
    """How many modes each of `ranks` takes next, once those under `first` are done."""
    wanted = math.ceil(max(problem.likely_modes - first, first / 4, 1) / ranks)
    if ranks == 1:
        # One rank solves only the modes that it needs, so it may as well fill the vectors.
        wanted += -(wanted + 2) % _MODES_PER_VECTOR
    return max(1, min(wanted, int(_BATCH_BYTES / _bytes_per_mode(problem, directions))))


@lru_cache(maxsize=4)
def _discretisation(scene: Scene, omega: float, tolerance: float) -> Discretisation:
    return Discretisation(scene, omega, tolerance)


def estimate_cost(scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
    """For a group of `ranks`, at `omega` (rad/s), if the first elements prove good enough."""
    problem, bodies = _discretisation(scene, omega, request.tolerance), range(len(scene.bodies))
    size, directions = sum(problem.unknowns(s) for s in bodies), _directions(problem)
    columns = 2 * directions * (1 if scene.layers else 2 * len(scene.children(None)))
    # A rank without a mode of its own still waits for the others.
    modes = math.ceil(problem.likely_modes / ranks)
    batch = modes_at_once(problem, directions, 0, ranks) * _bytes_per_mode(problem, directions)
    memory = batch + 16 * size * (_SQUARES * size + _TALLS * columns) + _BUFFER_BYTES
    results = request.maps * scene.map_slices()[-1].stop + len(bodies) * request.channels
    results += 0 if request.directions is None else 2 * len(request.directions)
    memory += 24 * len(scene.configurations) * len(scene.target_names) * results
    steps = len(scene.configurations)
    arrangements = len(coaxial(scene).alike(range(steps)))
    once, each = _flops(size, columns, len(bodies), bool(scene.layers))
    flops = modes * ranks * (arrangements * once + steps * each)
    elements = np.array([len(problem.curve(s).pieces) for s in bodies])
    own = 2 * _SECONDS_PER_ELEMENT * elements.sum() + _SECONDS_PER_PAIR * (elements**2).sum()
    between = _SECONDS_PER_PAIR * (elements.sum() ** 2 - (elements**2).sum()) / 2
    placed = between + _SECONDS_PER_ENTRY * size * (size + columns)
    seconds = _SECONDS_TO_CUT + modes * (own + arrangements * placed)
    shared = own + (placed + once / _USUAL_RATE) * (arrangements < steps)
    total = seconds + flops / ranks / _USUAL_RATE
    shared_fraction = (_SECONDS_TO_CUT + modes * shared) / total
    return Cost(size, float(memory), float(flops), float(seconds), float(shared_fraction))


def _flops(size: int, columns: int, bodies: int, has_layers: bool) -> tuple[float, float]:
    """Of a mode: for each arrangement of the bodies, and for each configuration."""
    between = 10 * (bodies > 1) * size**3
    if not has_layers:
        return 8 / 3 * size**3, between + 16 * columns * size**2
    span = _SPAN * size
    once = 8 / 3 * size**3 + (24 * span + columns) * size**2
    # Most steps of a sweep are at wider gaps, which halve the span and so take a fifth of this.
    return (
        once + 52 * span**3 + 10 * columns * span**2,
        between + 12 * span**3 + 2 * columns * span**2,
    )


def _bytes_per_mode(problem: Discretisation, directions: int) -> float:
    """L and K of all surfaces together and of each from inside, and the waves that test them."""
    sizes = np.array([problem.curve(s).size for s in range(len(problem.scene.bodies))], float)
    return float(32 * (sizes.sum() ** 2 + (sizes**2).sum() + sizes.sum() * directions))


def _directions(problem: Discretisation) -> int:
    """About those of the rule over directions. A stack's follow the phase along the plane."""
    directions = radiating_degree(problem) + 1
    if problem.scene.layers:
        outlines = coaxial(problem.scene).outlines
        widths = max((each.points[:, 0] / each.distances[-1]).max() for each in outlines)
        directions = 4 * directions + _STACK_DIRECTIONS + int(_DIRECTIONS_PER_WIDTH * widths)
    return directions
