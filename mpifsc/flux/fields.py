"""The thermal Poynting vector and energy density at points outside the bodies."""

from collections.abc import Sequence

import numpy as np

from mpifsc.bem.probes import point_fields
from mpifsc.flux.system import PREFACTOR, Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.surface import Floats
from mpifsc.linalg.rows import batches


def fields_at(system, placements, response, points):
    """Exact."""
    bodies = len(placements)
    moments = np.zeros((bodies, len(points), 2, 3, 3), complex)
    for part in batches(len(points), 64):
        given = {}
        n = part.stop - part.start
        for s in system.outer:
            v = point_fields(system.interfaces[s], placements[s].inverse().apply(points[part]))
            v = np.einsum("ij,fhjp->fhpi", placements[s].rotation, v)
            wide = np.zeros((len(v), 2, 2, n * 3), complex)
            for h in range(2):
                wide[:, h, h] = v[:, h].reshape(len(v), n * 3)
            given[s] = system.interfaces[s].from_helicity(wide.reshape(len(v), 2, 6 * n))
        solution = response.solve(given)
        for body, loss in response.losses.items():
            u = system.join(body, solution)
            su = loss.multiply(u)
            moments[body, part] = np.einsum("fhpi,fhpj->phij", u.reshape(-1, 2, n, 3), su.conj().reshape(-1, 2, n, 3))
    moments = system.group.sum(moments)
    spin = (moments[..., [1, 2, 0], [2, 0, 1]] - moments[..., [2, 0, 1], [1, 2, 0]]).imag
    index = system.medium.k.real / system.medium.omega
    energy = np.einsum("bphii->bp", moments).real * index
    return PREFACTOR / 2 * (spin[:, :, 0] - spin[:, :, 1]), PREFACTOR / 2 * energy
