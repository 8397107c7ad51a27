"""A surface made ready for the kernels: all the work that depends on geometry alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mpifsc.arrays import Floats
from mpifsc.bem.basis import GLOBAL_LOOP, STAR, loop_star_basis
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.surface import Surface
from mpifsc.linalg.matrices import Matrices
from mpifsc.native import kernels

# About the multipoles up to the fourth order, and the inverse iterations that find them.
_SMOOTHEST, _SMOOTHING_STEPS = 40, 4
# Surfaces are copies of each other if they differ by no more than the rounding of a motion.
_SAME_ROTATION, _SAME_POINT = 1e-13, 1e-11


class FunctionSpace:
    """The basis functions on a surface that is centred on the origin. Lengths are in µm.

    rows: one for each function. `own_functions` are this rank's.
    fluxes: (functions, edges), as in `Basis`.
    mesh: what `kernels` have prepared of the surface, from `mesh_arguments`.
    """

    def __init__(self, surface: Surface, tolerance: float, matrices: Matrices) -> None:
        self.surface, self.kernels = surface, kernels()
        self.basis = basis = loop_star_basis(surface)
        self.fluxes, self.is_star = basis.fluxes, basis.kinds == STAR
        self.radius = float(np.linalg.norm(surface.nodes, axis=-1).max())
        corners = surface.nodes[:, :3]
        self._edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
        self.longest_edge = float(self._edges.max())
        self._terms = terms = basis.terms()
        indices = (
            np.asarray(a, np.int64) for a in (surface.triangles, terms.indptr, terms.indices)
        )
        arrays = map(np.ascontiguousarray, (surface.nodes, *indices, terms.data, basis.kinds))
        self.mesh_arguments = (*arrays, tolerance)
        self.mesh = self.kernels.Mesh(*self.mesh_arguments)
        triangles, starts = terms.indices // 3, terms.indptr[:-1]
        lower = np.minimum.reduceat(surface.nodes.min(axis=1)[triangles], starts)
        upper = np.maximum.reduceat(surface.nodes.max(axis=1)[triangles], starts)
        border = int(np.count_nonzero(basis.kinds == GLOBAL_LOOP))
        rows = matrices.rows(np.stack([lower, upper], axis=1), border)
        self.rows = replace(rows, kinds=basis.kinds)
        self.own_functions = self.rows.owned

    @cached_property
    def smoothest_currents(self) -> Floats:
        """This rank's rows of the combinations of functions that cancel most nearly."""
        inverse = splu(sparse.csc_array(self.basis.fluxes @ self.basis.fluxes.T))
        currents = np.random.default_rng(0).standard_normal(
            (self.rows.size, min(_SMOOTHEST, self.rows.size))
        )
        for _ in range(_SMOOTHING_STEPS):
            currents = np.linalg.qr(inverse.solve(currents))[0]
        return np.asarray(currents[self.own_functions])

    def self_terms(self, k: complex) -> tuple[Floats, Floats]:
        """Rough sizes of ∫∫ f·f g and ∫∫ (div f)² g for each function."""
        areas, corners = self.surface.areas, self.surface.nodes[:, :3]
        width = 2 * areas / self._edges.max(axis=1)
        potential = 1 / (self._edges.sum(axis=1) * (1 + abs(k) * width / 4))
        # On a flat triangle, the function opposite a corner points away from that corner.
        means = (corners.mean(axis=1, keepdims=True) - corners) / 2
        by_triangle = sparse.kron(sparse.eye_array(len(areas)), np.ones((3, 1)), format="csr")
        currents = (self._terms.multiply(axis) @ by_triangle for axis in means.reshape(-1, 3).T)
        current = sum(part.power(2) @ potential for part in currents)
        return np.asarray(current), (self._terms @ by_triangle).power(2) @ potential


def distinct_surfaces(
    surfaces: Sequence[Surface],
) -> tuple[list[Surface], list[tuple[int, Placement]]]:
    """Centred surfaces, and for each one given, which of them it is and how that is moved."""
    distinct: list[Surface] = []
    uses = []
    for surface in surfaces:
        fits = ((index, _fit(known, surface)) for index, known in enumerate(distinct))
        use = next(((index, fit) for index, fit in fits if fit is not None), None)
        if use is None:
            centre = (surface.vertices.min(axis=0) + surface.vertices.max(axis=0)) / 2
            use = len(distinct), Placement.translated(centre)
            distinct.append(Placement.translated(-centre).place(surface))
        uses.append(use)
    return distinct, uses


def _fit(known: Surface, other: Surface) -> Placement | None:
    """The rigid motion that takes one surface to the other, if there is one."""
    if not np.array_equal(known.triangles, other.triangles):
        return None
    before, after = known.nodes.reshape(-1, 3), other.nodes.reshape(-1, 3)
    start, end = before.mean(axis=0), after.mean(axis=0)
    left, _, right = np.linalg.svd((after - end).T @ (before - start))
    rotation = left @ right
    if np.abs(rotation - np.eye(3)).max() < _SAME_ROTATION:
        rotation = np.eye(3)
    motion = Placement(rotation, end - rotation @ start)
    fits = np.abs(motion.apply(before) - after).max() < _SAME_POINT * np.abs(before).max()
    return motion if fits and np.linalg.det(rotation) > 0 else None
