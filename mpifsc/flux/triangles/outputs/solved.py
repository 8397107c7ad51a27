"""What every output is computed from."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpifsc.flux.request import Request
from mpifsc.flux.triangles.surroundings.protocol import Sinks, Surroundings
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement


@dataclass(frozen=True, eq=False)
class Solved:
    """One configuration at one frequency, with W at hand."""

    system: System
    request: Request
    placements: Sequence[Placement]
    surroundings: Surroundings
    sinks: Sinks
    response: Response
