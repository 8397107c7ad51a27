"""The memory and the work of one frequency on compressed matrices, forecast without solving.

A hierarchy takes a fixed share for each unknown in its near leaves, and another for each level of
far ones. The shares are measured, on spheres and plates; docs/compressed.md compares the sums with
runs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.bem.space import distinct_surfaces
from mpifsc.constants import C_UM_PER_S
from mpifsc.flux.method import Cost
from mpifsc.flux.request import DEFAULT_TOLERANCE, Request
from mpifsc.flux.triangles.compressed.response import most_sources
from mpifsc.flux.triangles.compressed.solver import most_rank
from mpifsc.flux.triangles.cost import SceneCounts
from mpifsc.flux.triangles.forecast import forecast_ranks
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.compressed.hierarchy import COLUMNS_AT_ONCE
from mpifsc.linalg.compressed.partition import LEAF

_COMPLEX, _REAL, _FLOPS = 16, 8, 8
# For each unknown of a complex symmetric hierarchy: its near leaves, and a level of far ones.
_NEAR_BYTES, _LEVEL_BYTES = 14.5e3, 1.8e3
# Of that memory: what the factors take, and a real matrix.
_FACTOR_SHARE, _REAL_SHARE = 0.55, 0.5
# Waves raise the ranks as one more level would, for each so many radians across a surface.
_RADIANS_TO_A_LEVEL = 8.0
# For each unknown and level, to assemble one medium. The first levels are near leaves.
_LEVEL_SECONDS, _NEAR_LEVELS = 2.6e-4, 1.5
# Flops of zgemm that take as long as: a factorisation, for each unknown and squared level; and a
# refined solve with its product by the loss operator, for each column and byte of the hierarchy.
_FACTORISATION_FLOPS, _SOLVE_FLOPS = 1.2e6, 3.5
# Of a block between two bodies, for each unknown of the two: its memory for each term of its rank,
# and its assembly for each term.
_COUPLING_BYTES, _COUPLING_SECONDS = 16.0, 6e-6
# For each triangle of a mesh: its basis and touching pairs, and the time to prepare them.
_MESH_BYTES, _MESH_SECONDS = 25e3, 1e-4
# The code that is loaded, and the tiles and strips that pass.
_FIXED_BYTES = 100e6
# Tall matrices held at once: while a solve is refined, for each column of the low-rank path's basis
# and of the sinks' currents; and copies of the low-rank path's small system.
_REFINEMENT_COPIES, _BASIS_COPIES, _WAVE_COPIES, _SMALL_SYSTEM_COPIES = 8, 4.6, 3.0, 4.4
# Flops per r³ of the small systems of all steps, and per n r² of orthogonalising.
_SMALL_SYSTEM_FLOPS, _BASIS_FLOPS = 27, 44
# The check's exact rows, for each unknown, and the columns that it solves for each body.
_CHECK_SECONDS, _CHECK_COLUMNS = 3e-4, 18
# Columns that go through W for each channel and body.
_SOLVES_PER_CHANNEL = 20
# A kernel of a stack takes this many times as long as that of a medium.
_STACK_FACTOR = 2.0


@dataclass(frozen=True)
class _Work:
    """Bytes that are held, flops, and seconds of assembly."""

    bytes: float = 0.0
    flops: float = 0.0
    seconds: float = 0.0

    def __add__(self, other: "_Work") -> "_Work":
        return _Work(*np.add(list(vars(self).values()), list(vars(other).values())))


@dataclass(frozen=True)
class _Tree:
    """Of a symmetric hierarchy. `levels` count waves and digits too."""

    order: float
    levels: float

    @property
    def bytes(self) -> float:
        """If it is complex."""
        whole = _COMPLEX * (self.order + LEAF) / 2
        return self.order * min(whole, _NEAR_BYTES + _LEVEL_BYTES * self.levels)

    def assembled(self, share: float, media: float = 1.0) -> _Work:
        """From so many kernels, into that share of its memory."""
        seconds = self.order * _LEVEL_SECONDS * max(self.levels - _NEAR_LEVELS, 1.0)
        return _Work(share * self.bytes, 0.0, media * seconds)

    def factorised(self) -> _Work:
        """With the media on both sides."""
        flops = _FACTORISATION_FLOPS * self.order * self.levels**2
        return self.assembled(1 + _FACTOR_SHARE, 2) + _Work(flops=flops)

    def solved(self, columns: float) -> _Work:
        """The work alone."""
        return _Work(flops=_SOLVE_FLOPS * self.bytes * columns)


def compressed_cost(scene: Scene, request: Request, omega: float) -> Cost:
    """For one rank, at frequencies up to `omega` (rad/s)."""
    counts, model, k = SceneCounts(scene), _Model(scene, request, omega), omega / C_UM_PER_S
    steps, alone, held = [], _Work(), []
    for index, pairs in counts.couplings.items():
        widths = forecast_ranks(scene).widths(index, k, request.tolerance)
        waves = counts.waves(k, request.tolerance, widths)
        if most_rank(scene, index, k, request.tolerance):
            alone = model.bodies_alone()
            steps.append(model.common(waves) + model.low_rank(widths, waves, pairs))
            held.append(steps[-1].bytes + alone.bytes)
        else:
            steps.append(model.common(waves) + model.whole(widths, waves))
            held.append(steps[-1].bytes)
    outputs = counts.outputs(replace(request, maps=False), 1)
    memory = max(held) + outputs.shared + outputs.replicated
    memory += _FIXED_BYTES + _MESH_BYTES * counts.mesh_triangles
    total, repeats = sum(steps, _Work()), len(scene.configurations) / len(steps)
    flops = alone.flops + repeats * total.flops
    seconds = alone.seconds + repeats * total.seconds + _MESH_SECONDS * counts.mesh_triangles
    unknowns = int(counts.unknowns.sum())
    return Cost(unknowns, float(memory), float(flops), float(seconds), float(alone.flops / flops))


class _Model:
    """The hierarchies of a scene."""

    def __init__(self, scene: Scene, request: Request, omega: float) -> None:
        self._scene, self._request, self._n = scene, request, forecast_ranks(scene).unknowns
        self._digits = math.log(request.tolerance) / math.log(DEFAULT_TOLERANCE)
        self._radians = np.array([_radians(scene, body, omega) for body in range(len(self._n))])
        uses = distinct_surfaces([body.surface for body in scene.bodies])[1]
        kinds = {(uses[b][0], id(body.material)): b for b, body in enumerate(scene.bodies)}
        self._distinct = list(kinds.values())
        self._own = [self._tree([body]) for body in range(len(self._n))]
        self._regions = [self._tree(scene.boundary(body)) for body in range(len(self._n))]

    def bodies_alone(self) -> _Work:
        """Each distinct body's factors and loss operator."""
        trees = [self._own[body] for body in self._distinct]
        return sum((s.factorised() + s.assembled(_REAL_SHARE) for s in trees), _Work())

    def common(self, waves: Floats) -> _Work:
        """The sinks, the check and the outputs of one configuration."""
        size, layers, request = self._n.sum(), len(self._scene.layers), self._request
        memory = _COMPLEX * (_REFINEMENT_COPIES * COLUMNS_AT_ONCE * self._n.max())
        memory += _COMPLEX * _WAVE_COPIES * waves @ self._n
        memory += (_REAL + _COMPLEX * (layers + 3)) * waves.sum() ** 2
        work = _Work(memory, 0.0, _CHECK_SECONDS * size)
        columns = (_CHECK_COLUMNS + _SOLVES_PER_CHANNEL * request.channels) * len(self._n)
        columns += 0 if request.points is None else min(6 * len(request.points), size / 2)
        work += sum((tree.solved(columns) for tree in self._own), _Work())
        if layers:
            outer = self._tree(self._scene.children(None))
            work += outer.assembled(1.0, _STACK_FACTOR * (layers + 1))
        if request.maps:
            each = [tree.assembled(_REAL_SHARE) for tree in self._regions]
            work += replace(sum(each, _Work()), bytes=max(one.bytes for one in each))
        return work

    def low_rank(self, widths: Floats, waves: Floats, pairs: float) -> _Work:
        """The couplings of one configuration, of so many `pairs` of triangles, and their basis."""
        n, small = self._n, widths.sum()
        triangles = np.array([len(body.surface.triangles) for body in self._scene.bodies], float)
        # Pairs that stand alike share a block, and far ones have a low rank.
        distinct = 2 * pairs / max(triangles.sum() ** 2 - triangles @ triangles, 1.0)
        terms = distinct * (n @ widths) * math.sqrt(len(n) - 1)
        memory = _COUPLING_BYTES * terms + _COMPLEX * _BASIS_COPIES * n @ widths
        memory += _COMPLEX * _SMALL_SYSTEM_COPIES * small**2
        flops = _BASIS_FLOPS * n @ widths**2 + _SMALL_SYSTEM_FLOPS * small**3
        solves = (s.solved(count) for s, count in zip(self._own, widths + waves, strict=True))
        return sum(solves, _Work(memory, flops, _COUPLING_SECONDS * terms))

    def whole(self, widths: Floats, waves: Floats) -> _Work:
        """The whole operator, the loss operators, and the sources of all bodies but the largest."""
        size, tree = self._n.sum(), self._tree(list(range(len(self._n))))
        work = sum((region.assembled(_REAL_SHARE) for region in self._regions), tree.factorised())
        work += tree.solved(waves.sum())
        kept = 0.0
        for body in np.argsort([region.order for region in self._regions])[:-1]:
            order = self._regions[body].order
            touches = self._scene.parents[body] is not None or self._scene.children(body)
            is_low = widths[body] < most_sources(order) and not touches
            work += tree.solved(2 * (widths[body] if is_low else order))
            kept = max(kept, min(widths[body], most_sources(order)))
        columns = _REFINEMENT_COPIES * COLUMNS_AT_ONCE + _WAVE_COPIES * waves.sum()
        columns += kept * (1 + self._request.maps)
        return work + _Work(_COMPLEX * size * columns, 2 * _FLOPS * size * kept**2)

    def _tree(self, surfaces: list[int]) -> _Tree:
        order, radians = self._n[surfaces].sum(), np.linalg.norm(self._radians[surfaces])
        levels = max(math.log2(order / LEAF), 1.0) + radians / _RADIANS_TO_A_LEVEL
        return _Tree(float(order), float(levels * self._digits**2))


def _radians(scene: Scene, body: int, omega: float) -> float:
    """The phase across a surface of the shortest wave beside it that does not die on the way."""
    parent, length = scene.parents[body], math.sqrt(scene.bodies[body].surface.areas.sum())
    outside, phases = scene.medium if parent is None else scene.bodies[parent].material, [0.0]
    for material in (outside, scene.bodies[body].material):
        if not material.is_perfect_conductor:
            index = np.sqrt(complex(material.epsilon(omega)) * complex(material.mu(omega)))
            k = length * omega / C_UM_PER_S * index
            phases.append(abs(k.real) / (1 + abs(k.imag) / _RADIANS_TO_A_LEVEL))
    # A mesh holds no more than about a radian to a triangle's edge.
    return float(min(np.nanmax(phases), math.sqrt(len(scene.bodies[body].surface.triangles))))
