"""The memory and the work of one frequency on dense matrices, counted without solving.

A complex number takes 16 bytes, and a complex multiplication with its addition 8 flops. Counts of
working copies are read off the code; docs/clusters.md compares the sums with measurements.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from weakref import WeakKeyDictionary

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.bem.space import distinct_surfaces
from mpifsc.constants import C_UM_PER_S
from mpifsc.flux.method import Cost
from mpifsc.flux.request import Request
from mpifsc.flux.triangles.dense import columns_at_once
from mpifsc.flux.triangles.forecast import forecast_ranks
from mpifsc.flux.triangles.outputs import fields
from mpifsc.flux.triangles.surroundings.radiation import radiating_count
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.lapack import matrices as lapack
from mpifsc.linalg.petsc import tiling

_COMPLEX, _REAL, _FLOPS = 16, 8, 8
_FUNCTIONS_PER_TRIANGLE = 1.5
# Measured with the AVX-512 kernels: a pair of triangles, the same through a stack's table, the
# pairs that touch one triangle, and the Python around a pair of bodies.
_SECONDS_PER_PAIR, _STACK_PAIR_FACTOR, _SECONDS_PER_TRIANGLE = 4e-7, 2.0, 1e-4
_SECONDS_PER_PAIR_OF_BODIES = 1e-3
# Measured: a mesh with its basis and metric, which every rank holds, and its touching pairs, which
# a rank prepares for its own rows.
_MESH_BYTES_PER_TRIANGLE, _PAIR_BYTES_PER_TRIANGLE = 5e3, 11e3
# Measured: the code that a first solve loads; the buffers of BLAS and the kernels, which small
# matrices do not fill; and those of PETSc and MPI.
_CODE_BYTES, _BUFFER_BYTES, _BYTES_PER_BUFFER_BYTE, _GROUP_BUFFER_BYTES = 6e6, 10e6, 8, 25e6
# Copies held at once: of Q, T and X with the largest while it grows; of the small system of the
# low-rank path; of the sinks' currents; and of a matrix over those.
_BASIS_COPIES, _SMALL_SYSTEM_COPIES, _WAVE_COPIES, _GRAM_COPIES = 4, 4.4, 2.5, 3
# A Lanczos step is at most this wide, as a fraction of the final rank.
_LAST_STEP = 0.3
# Flops per r³ of the small systems of all steps, and per n r² of orthogonalising and projecting.
_SMALL_SYSTEM_FLOPS, _BASIS_FLOPS = 27, 44
# Flops per N³ of the blocks of W and their traces on the dense path, for two equal bodies.
_DENSE_TRACE_FLOPS = 2.4
# Columns that go through W for each channel and body, and for the maps.
_SOLVES_PER_CHANNEL, _SOLVES_FOR_MAPS = 20, 200
_MOST_SAMPLED = 12
_MOST_PAIRS_COMPARED = 5000


@dataclass(frozen=True)
class _Load:
    """Bytes that a group shares and that each rank holds, flops, and pairs of triangles."""

    shared: float = 0.0
    replicated: float = 0.0
    flops: float = 0.0
    pairs: float = 0.0

    def __add__(self, other: "_Load") -> "_Load":
        return _Load(*np.add(list(vars(self).values()), list(vars(other).values())))


def estimate_cost(scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
    """For a group of `ranks`, at frequencies up to `omega` (rad/s)."""
    if scene not in _COUNTS:
        _COUNTS[scene] = SceneCounts(scene)
    counts, forecast, k = _COUNTS[scene], forecast_ranks(scene), omega / C_UM_PER_S
    steps, alone, held = [], _Load(), []
    for index in counts.couplings:
        widths = forecast.widths(index, k, request.tolerance)
        waves = counts.waves(k, request.tolerance, widths)
        step = counts.sinks(waves, ranks) + counts.outputs(request, ranks)
        if forecast.most_rank(index, k, request.tolerance, ranks):
            alone = counts.bodies_alone(ranks)
            steps.append(step + counts.low_rank(index, widths, waves, ranks))
            held.append(steps[-1] + alone)
        else:
            steps.append(step + counts.dense(waves.sum(), ranks))
            held.append(steps[-1])
    memory = max(load.shared / ranks + load.replicated for load in held)
    memory += _CODE_BYTES + min(_BUFFER_BYTES, memory / _BYTES_PER_BUFFER_BYTE)
    memory += (ranks > 1) * _GROUP_BUFFER_BYTES
    memory += counts.mesh_triangles * (_MESH_BYTES_PER_TRIANGLE + _PAIR_BYTES_PER_TRIANGLE / ranks)
    repeats, bodies = len(scene.configurations) / len(steps), len(scene.bodies)
    flops = alone.flops + repeats * sum(step.flops for step in steps)
    pairs = alone.pairs + repeats * sum(step.pairs for step in steps)
    seconds = (pairs * _SECONDS_PER_PAIR + counts.mesh_triangles * _SECONDS_PER_TRIANGLE) / ranks
    seconds += len(scene.configurations) * bodies * (bodies - 1) / 2 * _SECONDS_PER_PAIR_OF_BODIES
    unknowns = int(counts.unknowns.sum())
    return Cost(unknowns, float(memory), float(flops), float(seconds), float(alone.flops / flops))


class SceneCounts:
    """The sizes of a scene's matrices."""

    def __init__(self, scene: Scene) -> None:
        self.unknowns = forecast_ranks(scene).unknowns
        surfaces, uses = distinct_surfaces([body.surface for body in scene.bodies])
        self.mesh_triangles = sum(len(surface.triangles) for surface in surfaces)
        self._radii = np.array(
            [np.linalg.norm(surfaces[s].vertices, axis=1).max() for s, _ in uses]
        )
        self._meshes = [mesh for mesh, _ in uses]
        self._triangles = np.array([len(body.surface.triangles) for body in scene.bodies], float)
        kinds = {(self._meshes[b], id(body.material)): b for b, body in enumerate(scene.bodies)}
        self._distinct = list(kinds.values())
        bodies = range(len(scene.bodies))
        self._regions = np.array([self.unknowns[scene.boundary(body)].sum() for body in bodies])
        self._is_outer = np.array([parent is None for parent in scene.parents])
        self._layers, self._configurations = len(scene.layers), len(scene.configurations)
        self.couplings = {index: self._coupled_pairs(scene, index) for index in _sample(scene)}

    def waves(self, k: float, tolerance: float, widths: Floats) -> Floats:
        """The columns of P on each body. A stack adds about as many as its reflection needs."""
        counts = {radius: radiating_count(k * radius, tolerance) for radius in set(self._radii)}
        radiating = np.array([counts[radius] for radius in self._radii], float)
        # On a mesh far smaller than the waves, electric and magnetic currents radiate alike.
        radiating = np.minimum(radiating, self.unknowns * (0.5 + k * self._radii))
        wanted = radiating + (widths if self._layers else 0)
        return np.asarray(np.minimum(wanted, self.unknowns) * self._is_outer)

    def sinks(self, waves: Floats, ranks: int) -> _Load:
        """Their currents and loss operators; with a stack, one layer's matrix at a time."""
        load = _Load(
            _WAVE_COPIES * _COMPLEX * waves @ self.unknowns,
            (_REAL + self._layers * _COMPLEX) * waves.sum() ** 2,
        )
        if not self._layers:
            return load
        size, triangles = (each @ self._is_outer for each in (self.unknowns, self._triangles))
        pairs = _STACK_PAIR_FACTOR * (self._layers + 1) * triangles**2 / 2
        flops = 2 * self._layers * size**2 * waves.sum()
        return load + _Load(_REAL * _stored(size, ranks), 0, flops, pairs)

    def bodies_alone(self, ranks: int) -> _Load:
        """Each distinct body's factors and loss operator."""
        n = self.unknowns[self._distinct]
        shared = (_COMPLEX + _REAL) * sum(_stored(each, ranks) for each in n)
        flops = sum(_factorisation_flops(each, ranks) for each in n)
        pairs = (self._triangles[self._distinct] ** 2).sum()
        return _Load(shared + _passing_bytes(n.max(), ranks), 0, flops, pairs)

    def low_rank(self, configuration: int, widths: Floats, waves: Floats, ranks: int) -> _Load:
        """The couplings of one configuration, and their compression."""
        n, small, pairs = self.unknowns, widths.sum(), self.couplings[configuration]
        functions = _FUNCTIONS_PER_TRIANGLE * self._triangles
        shared = 2 * _COMPLEX * _FUNCTIONS_PER_TRIANGLE**2 * pairs
        shared += _COMPLEX * (_BASIS_COPIES + _LAST_STEP * len(n)) * n @ widths
        flops = 2 * _FLOPS * (functions @ widths * functions.sum() - functions**2 @ widths)
        flops += _solve_flops(ranks) * n**2 @ (widths + waves) + _BASIS_FLOPS * n @ widths**2
        flops += ranks * (_SMALL_SYSTEM_FLOPS * small**3 + _FLOPS * small * waves.sum() ** 2)
        if self._layers:
            shared += _COMPLEX * _stored(n.sum(), ranks)
            flops += _FLOPS * n.sum() * n @ widths
        replicated = _COMPLEX * (_SMALL_SYSTEM_COPIES * small**2 + _GRAM_COPIES * waves.sum() ** 2)
        return _Load(shared, replicated, flops, pairs)

    def dense(self, waves: float, ranks: int) -> _Load:
        """The whole operator, the loss operators, and the blocks of W from one source."""
        size, regions, largest = self.unknowns.sum(), self._regions, self.unknowns.max()
        shared = _COMPLEX * _stored(size, ranks, largest) + _passing_bytes(size, ranks, largest)
        shared += _REAL * sum(_stored(region, ranks, largest) for region in regions)
        shared += _COMPLEX * (regions * (regions.sum() - np.cumsum(regions))).max()
        columns = 2 * min(columns_at_once(ranks), largest) + _WAVE_COPIES * waves
        shared += _COMPLEX * size * columns
        flops = _factorisation_flops(size, ranks, largest) + _DENSE_TRACE_FLOPS * size**3
        flops += _solve_flops(ranks) * waves * size**2
        pairs = (self._triangles.sum() ** 2 + (self._triangles**2).sum()) / 2
        # On one rank the matrices over the waves fit where the copies of their currents were.
        return _Load(shared, (ranks > 1) * _GRAM_COPIES * _COMPLEX * waves**2, flops, pairs)

    def outputs(self, request: Request, ranks: int) -> _Load:
        """The work for them, and the arrays of all configurations with their copies in transit."""
        size, bodies = self.unknowns.sum(), len(self.unknowns)
        shared = _REAL * _stored(self._regions.max(), ranks) if request.maps else 0.0
        numbers = request.maps * self._triangles.sum() + bodies * (request.channels + 1)
        numbers += 0 if request.directions is None else 2 * len(request.directions)
        solves = _SOLVES_PER_CHANNEL * request.channels * bodies + _SOLVES_FOR_MAPS * request.maps
        replicated = 0.0
        if request.points is not None:
            dipoles = 6 * len(request.points)
            columns = min(fields.MOST_COLUMNS, size / 2, dipoles)
            shared = max(shared, (3 * _COMPLEX + _REAL) * size * columns)
            replicated = min(fields.MOST_COEFFICIENT_BYTES, _COMPLEX * columns * dipoles)
            replicated += _COMPLEX * bodies * columns**2
            numbers, solves = numbers + 4 * len(request.points), solves + 3 * columns
        replicated += 3 * _REAL * self._configurations * (bodies + self._layers + 1) * numbers
        return _Load(shared, replicated, _solve_flops(ranks) * solves * (self._regions**2).sum())

    def _coupled_pairs(self, scene: Scene, configuration: int) -> float:
        """Pairs of triangles in the coupling blocks. Bodies that stand alike share a block."""
        placements, blocks = scene.configurations[configuration].placements, {}
        compared = 0.0
        for a, b in islice(combinations(range(len(placements)), 2), _MOST_PAIRS_COMPARED):
            keys = []
            for first, second in ((a, b), (b, a)):
                motion = placements[second].then(placements[first].inverse())
                numbers = np.append(motion.rotation, motion.translation / self._radii[first])
                keys.append((self._meshes[first], self._meshes[second], *numbers.round(12)))
            blocks[min(keys)] = self._triangles[a] * self._triangles[b]
            compared += blocks[min(keys)]
        every = (self._triangles.sum() ** 2 - (self._triangles**2).sum()) / 2
        return float(sum(blocks.values()) + every - compared)


_COUNTS: WeakKeyDictionary[Scene, SceneCounts] = WeakKeyDictionary()


def _sample(scene: Scene) -> Iterator[int]:
    """Evenly spread configurations, and those where the bodies are closest together and lowest."""
    count = len(scene.configurations)
    yield from np.linspace(0, count - 1, min(count, _MOST_SAMPLED)).round().astype(int).tolist()
    own = [body.surface.vertices.mean(axis=0) for body in scene.bodies]
    centres = np.array(
        [
            [p.apply(c) for p, c in zip(at.placements, own, strict=True)]
            for at in scene.configurations
        ]
    )
    yield int(np.argmin(centres.var(axis=1).sum(axis=1)))
    if scene.layers:
        yield int(np.argmin(centres[..., 2].min(axis=1)))


def _tile(surface: float, ranks: int) -> float:
    """The order of the tiles of a surface with so many unknowns."""
    functions = max(1, int(surface) // 2)
    length = lapack.tile_length(functions) if ranks == 1 else tiling.tile_length(functions, ranks)
    return min(2.0 * length, surface)


def _stored(order: float, ranks: int, surface: float | None = None) -> float:
    """The entries of a symmetric matrix, whose tiles on the diagonal are stored whole."""
    return order * (order + _tile(surface or order, ranks)) / 2


def _passing_bytes(order: float, ranks: int, surface: float | None = None) -> float:
    """A panel of the factorisation and its copy; in a group, a strip and a few tiles."""
    tile = _tile(surface or order, ranks)
    return 2 * _COMPLEX * tile * (order if ranks == 1 else (surface or order) + 2 * tile)


def _factorisation_flops(order: float, ranks: int, surface: float | None = None) -> float:
    """L D Lᵀ, and what tiles add: whole products on the diagonal, and their inverses."""
    fraction = _tile(surface or order, ranks) / order
    return _FLOPS / 6 * order**3 * (1 + 3 * fraction + 4 * fraction**2)


def _solve_flops(ranks: int) -> float:
    """Per n² and column, through the factors and the loss operator, which is complex in a group."""
    return _FLOPS * (1.5 if ranks == 1 else 2.0)
