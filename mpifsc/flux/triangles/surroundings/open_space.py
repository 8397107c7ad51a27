"""A medium without end: it reflects nothing, and its one sink is the environment."""

from collections.abc import Sequence

from mpifsc.arrays import Floats
from mpifsc.flux.triangles.outputs.fields import fields_at
from mpifsc.flux.triangles.surroundings.protocol import Sinks
from mpifsc.flux.triangles.surroundings.radiation import Radiation
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement


class OpenSpace:
    """See `mpifsc.flux.triangles.surroundings.protocol.Surroundings`. Methods are collective."""

    def __init__(self, system: System) -> None:
        self._system, self._radiation = system, Radiation(system)

    def reflection(self, rows: int, columns: int, placements: Sequence[Placement]) -> None:
        """Nothing comes back."""

    def sinks(self, placements: Sequence[Placement]) -> Sinks:
        """The environment, on the radiating currents."""
        return Sinks(self._radiation.currents, [self._radiation.gram(placements)])

    def pattern(
        self, placements: Sequence[Placement], response: Response, angles: Floats
    ) -> Floats:
        """(bodies, directions, 2): dΦ/dΩ at (directions, 2) polar and azimuthal angles."""
        return self._radiation.pattern(placements, response, angles)

    def fields(
        self, placements: Sequence[Placement], response: Response, points: Floats
    ) -> tuple[Floats, Floats]:
        """The Poynting vector and the energy at points (µm) that lie in the medium."""
        return fields_at(self._system, placements, response, points)
