"""The flux through each triangle: the diagonal of the trace, taken over the RWG functions."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse.linalg import splu

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.blocks import Destination, add_region
from mpifsc.bem.interface import Interface
from mpifsc.flux.triangles.radiation import Radiation
from mpifsc.flux.triangles.system import PREFACTOR, Response, System, side_by_side
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import product
from mpifsc.linalg.rows import batches

_COLUMNS_AT_ONCE = 128


def flux_maps(
    system: System,
    placements: Sequence[Placement],
    response: Response,
    radiation: Radiation,
    far_gram: Floats,
) -> Floats:
    """(bodies + 1, triangles), for each partner. Collective.

    By reciprocity, the map of what a body sends is that of what it absorbs.
    """
    slices = system.scene.map_slices()
    maps = np.zeros((len(slices) + 1, slices[-1].stop))
    incident = response.solve(side_by_side(radiation.currents))
    for body in system.absorbers:
        mapper = _Mapper(system, placements, response, body)
        currents = system.join(body, incident)
        maps[-1, slices[body]] = mapper.map([(currents, product(currents, far_gram / 2))])
        for partner in system.absorbers:
            if partner != body:
                maps[partner, slices[body]] = mapper.map(response.covariance(body, partner))
    return PREFACTOR * system.group.sum(maps)


class _Mapper:
    def __init__(
        self, system: System, placements: Sequence[Placement], response: Response, body: int
    ) -> None:
        self._system, self._body, self._loss = system, body, response.losses[body]
        # Re Z adds nothing to the total, but says where on the surface the power crosses.
        self._reactance = system.loss_matrix(body)
        walls = system.walls(body, placements)
        real_part = Destination(self._reactance, range(len(walls)), 1j)
        add_region(system.interfaces[body].inside, walls, [real_part])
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
        self._interface, self._fluxes = interface, interface.shape.fluxes
        self._inverse = splu(self._fluxes.tocsc())
        self.count = self._fluxes.shape[1]

    def flux(self, currents: Matrix, fields: Matrix) -> Floats:
        """Through each edge's function, for this rank's share of the columns."""
        scale, rows = self._interface.scale.T.reshape(-1, 1), self._interface.rows
        mine = slice(rows.group.rank, None, rows.group.size)
        currents, fields = rows.gather(currents)[:, mine], rows.gather(fields)[:, mine]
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
        shape = self._interface.shape
        triangles, areas = shape.basis.sides // 3, shape.surface.areas
        shares = areas[triangles] / areas[triangles].sum(axis=1, keepdims=True)
        parts = (shares * flux[:, None]).ravel()
        return np.asarray(np.bincount(triangles.ravel(), parts, len(areas)), float)
