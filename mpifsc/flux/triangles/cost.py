"""The memory and the work of one frequency, counted without solving."""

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
from mpifsc.flux.triangles.dense import COLUMNS_AT_ONCE
from mpifsc.flux.triangles.forecast import forecast_ranks
from mpifsc.flux.triangles.outputs import fields
from mpifsc.flux.triangles.surroundings.radiation import multipole_order
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.lapack.matrices import tile_length

# Measured with the AVX-512 kernels: a pair of triangles, and the pairs that touch one triangle.
_SECONDS_PER_PAIR, _SECONDS_PER_TRIANGLE = 4e-7, 1e-4
# A mesh with its prepared touching pairs, and the buffers of BLAS and of the kernels.
_BYTES_PER_TRIANGLE, _BUFFER_BYTES = 16e3, 40e6
_MOST_SAMPLED = 12
_MOST_PAIRS_COMPARED = 5000


@dataclass(frozen=True)
class _Step:
    """One configuration's bytes, shared out or on every rank, flops, and pairs of triangles."""

    shared: float
    replicated: float
    flops: float
    pairs: float


def estimate_cost(scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
    """For a group of `ranks`, at frequencies up to `omega`."""
    if scene not in _COUNTS:
        _COUNTS[scene] = _Counts(scene)
    counts, forecast, k = _COUNTS[scene], forecast_ranks(scene), omega / C_UM_PER_S
    waves = sum(
        2 * multipole_order(k * r, 0.1) ** 2 + 60 for r in counts.radii[scene.children(None)]
    )
    steps, alone = [], _Step(0, 0, 0, 0)
    for index in counts.couplings:
        if forecast.most_rank(index, k, request.tolerance, ranks):
            alone = counts.bodies_alone(ranks, waves)
            steps.append(
                counts.low_rank(index, forecast.widths(index, k, request.tolerance), ranks)
            )
        else:
            steps.append(counts.dense(ranks, waves))
    extra = counts.outputs(request, len(scene.configurations))
    memory = max(step.shared / ranks + step.replicated for step in steps)
    memory += (extra.shared + 40 * waves * counts.unknowns.max()) / ranks + extra.replicated
    memory += 16 * waves**2 * (len(scene.bodies) + 2) + _BUFFER_BYTES
    memory += _BYTES_PER_TRIANGLE * counts.mesh_triangles
    repeats = len(scene.configurations) / len(steps)
    flops = alone.flops + repeats * sum(step.flops + extra.flops for step in steps)
    pairs = alone.pairs + repeats * sum(step.pairs for step in steps)
    seconds = pairs * _SECONDS_PER_PAIR + counts.mesh_triangles * _SECONDS_PER_TRIANGLE
    return Cost(int(counts.unknowns.sum()), float(memory), float(flops), float(seconds / ranks))


class _Counts:
    """The sizes of a scene's matrices."""

    def __init__(self, scene: Scene) -> None:
        self.unknowns = forecast_ranks(scene).unknowns
        surfaces, uses = distinct_surfaces([body.surface for body in scene.bodies])
        self.mesh_triangles = sum(len(surface.triangles) for surface in surfaces)
        self.radii = np.array([np.linalg.norm(surfaces[s].vertices, axis=1).max() for s, _ in uses])
        self._shapes = [shape for shape, _ in uses]
        self._triangles = np.array([len(body.surface.triangles) for body in scene.bodies], float)
        kinds = {(self._shapes[b], id(body.material)): b for b, body in enumerate(scene.bodies)}
        self._distinct = list(kinds.values())
        bodies = range(len(scene.bodies))
        self._regions = np.array([self.unknowns[scene.boundary(body)].sum() for body in bodies])
        self.couplings = {index: self._coupled_pairs(scene, index) for index in _sample(scene)}

    def bodies_alone(self, ranks: int, waves: int) -> _Step:
        n = self.unknowns[self._distinct]
        # Whole LUs are converted one at a time, so only the largest has its copies.
        stored, passing, work = _factorisation(ranks)
        shared = (stored + 4) * _padded_squares(n).sum() + passing * n.max() ** 2
        flops = work * (n**3).sum() + 12 * waves * (n**2).sum() / len(self.unknowns)
        pairs = (self._triangles[self._distinct] ** 2).sum()
        return _Step(shared, _panel_bytes(n.max(), ranks), flops, pairs)

    def low_rank(self, configuration: int, columns: Floats, ranks: int) -> _Step:
        alone, n, small = self.bodies_alone(ranks, 0), self.unknowns, columns.sum()
        pairs, functions = self.couplings[configuration], 1.5 * self._triangles
        shared = alone.shared + 32 * 1.5**2 * pairs + (64 + 5 * len(n)) * n @ columns
        products = 16 * (functions @ columns * functions.sum() - functions**2 @ columns)
        flops = products + 12 * n**2 @ columns + 44 * n @ columns**2 + 27 * ranks * small**3
        return _Step(shared, alone.replicated + 70 * small**2, flops, pairs)

    def dense(self, ranks: int, waves: int) -> _Step:
        size, regions = self.unknowns.sum(), self._regions
        stored, passing, work = _factorisation(ranks)
        inverse = 16 * (regions * (regions.sum() - np.cumsum(regions))).max()
        shared = stored * size * (size + 2 * tile_length(int(self.unknowns.max()) // 2))
        shared += 4 * _padded_squares(regions).sum() + max(inverse, passing * size**2)
        shared += 16 * size * (2 * COLUMNS_AT_ONCE + 3 * waves)
        flops = (work + 2.4) * size**3 + 12 * waves * size**2
        pairs = (self._triangles.sum() ** 2 + (self._triangles**2).sum()) / 2
        return _Step(shared, _panel_bytes(size, ranks), flops, pairs)

    def outputs(self, request: Request, configurations: int) -> _Step:
        size, bodies = self.unknowns.sum(), len(self.unknowns)
        shared = 4 * self._regions.max() ** 2 if request.maps else 0.0
        results = request.maps * self._triangles.sum() + bodies * request.channels
        results += 0 if request.directions is None else 2 * len(request.directions)
        solves = 20 * request.channels * bodies + 200 * request.maps
        replicated = 0.0
        if request.points is not None:
            columns = min(fields.MOST_COLUMNS, size / 2, 6 * len(request.points))
            shared = max(shared, 56 * size * columns)
            replicated = min(fields.MOST_COEFFICIENT_BYTES, 96 * columns * len(request.points))
            replicated += 16 * bodies * columns**2
            results, solves = results + 4 * len(request.points), solves + 3 * columns
        replicated += 24 * configurations * (bodies + 1) * results
        return _Step(shared, replicated, 12 * solves * (self._regions**2).sum(), 0)

    def _coupled_pairs(self, scene: Scene, configuration: int) -> float:
        """Pairs of triangles in the coupling blocks. Bodies that stand alike share a block."""
        placements, blocks = scene.configurations[configuration].placements, {}
        compared = 0.0
        for a, b in islice(combinations(range(len(placements)), 2), _MOST_PAIRS_COMPARED):
            keys = []
            for first, second in ((a, b), (b, a)):
                motion = placements[second].then(placements[first].inverse())
                numbers = np.append(motion.rotation, motion.translation / self.radii[first])
                keys.append((self._shapes[first], self._shapes[second], *numbers.round(12)))
            blocks[min(keys)] = self._triangles[a] * self._triangles[b]
            compared += blocks[min(keys)]
        every = (self._triangles.sum() ** 2 - (self._triangles**2).sum()) / 2
        return float(sum(blocks.values()) + every - compared)


_COUNTS: WeakKeyDictionary[Scene, _Counts] = WeakKeyDictionary()


def _sample(scene: Scene) -> Iterator[int]:
    """Evenly spread configurations, and the one whose bodies are closest together."""
    count = len(scene.configurations)
    yield from np.linspace(0, count - 1, min(count, _MOST_SAMPLED)).round().astype(int).tolist()
    centres = [body.surface.vertices.mean(axis=0) for body in scene.bodies]
    spreads = [
        np.var([p.apply(c) for p, c in zip(each.placements, centres, strict=True)], axis=0).sum()
        for each in scene.configurations
    ]
    yield int(np.argmin(spreads))


def _factorisation(ranks: int) -> tuple[float, float, float]:
    """Bytes per n² that the factors keep, more while they are made, and flops per n³."""
    return (8, 0, 4 / 3) if ranks <= 1 else (16, 24, 8 / 3)


def _padded_squares(sizes: Floats) -> Floats:
    """The tiles on the diagonal are stored whole."""
    return np.array([n * (n + 2 * tile_length(int(n) // 2)) for n in sizes])


def _panel_bytes(size: float, ranks: int) -> float:
    """One panel of the factorisation, and in a group its gathered copies."""
    return 32 * tile_length(int(size) // 2) * size * (1 if ranks == 1 else 2 + 1 / ranks)
