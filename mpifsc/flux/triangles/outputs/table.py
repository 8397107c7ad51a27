"""Which function fills which of the arrays that `mpifsc.flux.outputs` declares."""

from collections.abc import Callable

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.flux.outputs import CHANNELS, ENERGY, MAPS, PATTERN, PHI, POYNTING, Output
from mpifsc.flux.triangles.outputs.channels import transmissions
from mpifsc.flux.triangles.outputs.maps import flux_maps
from mpifsc.flux.triangles.outputs.solved import Solved


def _pattern(solved: Solved, pattern: Floats) -> None:
    if (angles := solved.request.directions) is not None:
        pattern[:] = solved.surroundings.pattern(solved.placements, solved.response, angles)


def _fields(solved: Solved, poynting: Floats, energy: Floats) -> None:
    if (points := solved.request.points) is not None:
        outside = np.isfinite(energy[0])
        found = solved.surroundings.fields(solved.placements, solved.response, points[outside])
        poynting[:, outside], energy[:, outside] = found


_FILLERS: dict[tuple[Output, ...], Callable[..., None]] = {
    (CHANNELS,): transmissions,
    (MAPS,): flux_maps,
    (PATTERN,): _pattern,
    (POYNTING, ENERGY): _fields,
}


def fill(solved: Solved, arrays: dict[str, Floats]) -> None:
    """Fill in those of the named arrays that are there; they start as zeros. Collective."""
    arrays[PHI.name][:] = solved.response.phi
    with solved.system.stopwatch.phase("outputs"):
        for outputs, filler in _FILLERS.items():
            if outputs[0].name in arrays:
                filler(solved, *(arrays[output.name] for output in outputs))
