"""Flux maps: the Poynting flux through each profile, handed to the scene's triangles."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from mpifsc.arrays import Complexes, Floats
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.response import ModeResponse
from mpifsc.flux.revolution.system import Numbering
from mpifsc.flux.trace import PREFACTOR
from mpifsc.geometry.scene import Scene
from mpifsc.revolution.bands import Bands
from mpifsc.revolution.curve import CutProfile


class ProfileMaps:
    """Holds how each surface's bands lie on its triangles, which does not depend on frequency."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        # A sphere's axis may turn from one configuration to the next.
        self._known_bands = lru_cache(4 * len(scene.bodies))(self._new_bands)
        self._known_probe = lru_cache(4 * len(scene.bodies))(_FluxProbe)

    def on_bands(
        self,
        problem: Discretisation,
        numbering: Numbering,
        configuration: int,
        mode: int,
        response: ModeResponse,
    ) -> Floats:
        """(targets, the bands of all surfaces): the flux that each drives inwards, in one mode."""
        senses, found = coaxial(self._scene).axes[configuration].senses, []
        for surface, rows in enumerate(numbering.parts):
            bands = self._bands(configuration, surface)
            flux = np.zeros((len(self._scene.target_names), len(bands.edges) - 1))
            if len(problem.sides(surface)) == 2:
                probe = self._known_probe(problem.curve(surface), bands)
                for target, drive in response.drives.items():
                    flux[target] = probe.flux(mode, drive.currents[rows], drive.weighted(rows))
            found.append(PREFACTOR * senses[surface] * flux)
        return np.hstack(found)

    def on_triangles(self, configuration: int, flux: Floats, phi: Floats) -> Floats:
        """(targets, triangles), from `on_bands` summed over the modes. Each map sums to `phi`."""
        bands = [self._bands(configuration, surface) for surface in range(len(phi))]
        stops = np.cumsum([len(each.edges) - 1 for each in bands])
        inwards = [
            (each.shares @ part.T).T
            for each, part in zip(bands, np.split(flux, stops[:-1], axis=1), strict=True)
        ]
        maps = []
        for body, total in enumerate(phi):
            own = np.hstack([inwards[body], *(-inwards[s] for s in self._scene.children(body))])
            own[total == 0] = 0
            # The flux errs by a share of all that passes, of which a weak absorber keeps little.
            passing = np.abs(own).sum(axis=1)
            misses = (total - own.sum(axis=1)) / np.where(passing > 0, passing, 1)
            maps.append(own + np.abs(own) * misses[:, None])
        return np.hstack(maps)

    def _bands(self, configuration: int, surface: int) -> Bands:
        geometry, axis = coaxial(self._scene), np.array([0.0, 0.0, 1.0])
        if geometry.profiles[surface].ball:
            placement = self._scene.configurations[configuration].placements[surface]
            axis = geometry.axes[configuration].direction @ placement.rotation
        return self._known_bands(surface, tuple(axis.round(12)))

    def _new_bands(self, surface: int, axis: tuple[float, ...]) -> Bands:
        outline = coaxial(self._scene).outlines[surface]
        return Bands(outline, self._scene.bodies[surface].surface, np.array(axis))


class _FluxProbe:
    """Integrates Re n·(M × J*) over bands. On an element it is a polynomial, so that is exact."""

    def __init__(self, curve: CutProfile, bands: Bands) -> None:
        values, integrals = [], []
        for element, (order, edges) in enumerate(
            zip(curve.orders, bands.locate(curve), strict=True)
        ):
            u = legendre.leggauss(2 * order)[0]
            a, b = curve.functions(element, u)
            slopes = legendre.legval(u, legendre.legder(legendre.legfit(u, a.T, order)))
            # a, a′ and b. Functions that are left out land in the spare row.
            own, numbers = np.zeros((3, curve.size + 1, len(u))), curve.numbers[element]
            own[:2, numbers[0, : len(a)]], own[2, numbers[1, : len(b)]] = (a, slopes), b
            values.append(own[:, :-1])
            series = np.linalg.inv(legendre.legvander(u, len(u) - 1))
            integrals.append(np.diff(legendre.legval(edges, legendre.legint(series))))
        self._a, self._slopes, self._b = np.concatenate(values, axis=-1)
        self._integrals = np.vstack(integrals)

    def flux(self, mode: int, currents: Complexes, weighted: Complexes) -> Floats:
        """(bands,) for the covariance weighted · currents*, of both (unknowns, columns)."""
        size, b = len(self._a), self._b + self._slopes / mode if mode else self._b
        # The covariance of M with J. Only its imaginary part carries power.
        crossed = (weighted[size:] @ currents[:size].conj().T).imag
        density = -(b * ((crossed + crossed.T) @ self._a)).sum(axis=0)
        return np.asarray(density @ self._integrals)
