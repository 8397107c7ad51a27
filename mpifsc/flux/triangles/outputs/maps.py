"""The flux through each triangle: the diagonal of the trace, taken over the RWG functions."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse.linalg import splu

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.blocks import RegionMatrix, add_region
from mpifsc.bem.interface import Interface
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.flux.triangles.system import side_by_side
from mpifsc.linalg.blas import product
from mpifsc.linalg.rows import batches

_COLUMNS_AT_ONCE = 128


def flux_maps(solved: Solved, maps: Floats) -> None:
    """Fill in (partners, triangles). Collective.

    By reciprocity, the map of what a body sends is that of what it absorbs.
    """
    system, response = solved.system, solved.response
    slices = system.scene.map_slices()
    incident = response.solve(side_by_side(solved.sinks.currents))
    for body in system.absorbers:
        mapper, currents = _Mapper(solved, body), system.join(body, incident)
        for partner, loss in enumerate(solved.sinks.losses, len(slices)):
            if loss is not None:
                used = np.flatnonzero(loss.diagonal())
                seen = currents[:, used]
                pair = seen, product(seen, loss[np.ix_(used, used)] / 2)
                maps[partner, slices[body]] = mapper.map([pair])
        for partner in system.absorbers:
            if partner != body:
                maps[partner, slices[body]] = mapper.map(response.covariance(body, partner))
    maps[:] = PREFACTOR * system.group.sum(maps)


class _Mapper:
    def __init__(self, solved: Solved, body: int) -> None:
        system = solved.system
        self._system, self._body, self._loss = system, body, solved.response.losses[body]
        # Re Z adds nothing to the total, but says where on the surface the power crosses.
        self._reactance = system.loss_matrix(body, solved.placements)
        boundaries = system.boundaries(body, solved.placements)
        real_part = RegionMatrix(self._reactance, range(len(boundaries)), 1j)
        add_region(system.matrices, system.interfaces[body].inside, boundaries, [real_part])
        self._edges = {s: _Edges(system.interfaces[s]) for s in system.surfaces(body)}

    def map(self, covariance: Iterable[tuple[Matrix, Matrix]]) -> Floats:
        """This rank's part of the sum."""
        flux = {surface: np.zeros(edges.count) for surface, edges in self._edges.items()}
        for x, y in covariance:
            for part in batches(x.shape[1], _COLUMNS_AT_ONCE):
                both = np.hstack([x[:, part], y[:, part]])
                swapped = np.roll(both, part.stop - part.start, axis=1)
                fields = self._reactance.multiply(swapped) + 1j * self._loss.multiply(swapped)
                currents, tested = (self._system.split(self._body, tall) for tall in (both, fields))
                for surface, edges in self._edges.items():
                    flux[surface] += edges.flux(currents[surface], tested[surface])
        return np.concatenate([edges.share(flux[s]) for s, edges in self._edges.items()])


class _Edges:
    """Takes currents and tested fields from the loop-star basis to the edges of the mesh."""

    def __init__(self, interface: Interface) -> None:
        self._interface, self._fluxes = interface, interface.space.fluxes
        self._inverse = splu(self._fluxes.tocsc())
        self.count = self._fluxes.shape[1]

    def flux(self, currents: Matrix, fields: Matrix) -> Floats:
        """Through each edge's function, for this rank's share of the columns."""
        scale, rows = self._interface.scale.T.reshape(-1, 1), self._interface.rows
        currents, fields = rows.whole_columns(currents), rows.whole_columns(fields)
        if not currents.shape[1]:
            return np.zeros(self.count)
        # As real arrays, the imaginary part of conj(current) · field is a plain product.
        by_function = [
            np.ascontiguousarray(tall) for tall in (currents * scale, -1j * fields / scale)
        ]
        flows, drives = (tall.reshape(self.count, -1).view(float) for tall in by_function)
        return np.asarray(((self._fluxes.T @ flows) * self._inverse.solve(drives)).sum(axis=1))

    def share(self, flux: Floats) -> Floats:
        """Between an edge's two triangles by area; halves would show the mesh on a uniform map."""
        space = self._interface.space
        triangles, areas = space.basis.sides // 3, space.surface.areas
        shares = areas[triangles] / areas[triangles].sum(axis=1, keepdims=True)
        parts = (shares * flux[:, None]).ravel()
        return np.asarray(np.bincount(triangles.ravel(), parts, len(areas)), float)
