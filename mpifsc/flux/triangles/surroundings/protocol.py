"""The seam between the bodies and what lies around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.flux import trace
from mpifsc.flux.triangles.system import Response
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.matrices import Kernel
from mpifsc.linalg.rows import slices_of


@dataclass(frozen=True, eq=False)
class Sinks:
    """The loss operators of the surroundings, in one configuration, on a few real currents P.

    currents: this rank's rows of P for each outer surface, in the order of `System.outer`. P is
        block diagonal. The same array object in another configuration is not solved for again.
    losses: for each layer and then the environment, a positive Hermitian matrix b over all the
        columns of P. P b Pᵀ is the covariance of the tested fields that the sink's own heat
        sends in, so Φ = (2/π) Tr[b (W P)* S (W P)]. None for a sink that takes exactly nothing.
    """

    currents: dict[int, Floats]
    losses: Sequence[Matrix | None]

    @property
    def parts(self) -> dict[int, slice]:
        """Where each surface's currents lie among all the columns."""
        widths = [currents.shape[1] for currents in self.currents.values()]
        return dict(zip(self.currents, slices_of(widths), strict=True))

    def phi(self, absorption: Matrix) -> Floats:
        """Φ between each sink and a body whose (W P)* S (W P) is `absorption`."""
        return np.array([0.0 if b is None else trace.phi_of(b, absorption) for b in self.losses])


class Surroundings(Protocol):
    """At one frequency. Methods are collective; `placements` has one for each body."""

    def reflection(self, rows: int, columns: int, placements: Sequence[Placement]) -> Kernel | None:
        """What is added to Z between two outer surfaces, which may be the same one, or None.

        The kernel has one block, in the scaled unknowns of the two interfaces.
        """

    def sinks(self, placements: Sequence[Placement]) -> Sinks:
        """Where the power goes that no body absorbs."""

    def pattern(
        self, placements: Sequence[Placement], response: Response, angles: Floats
    ) -> Floats:
        """(bodies, directions, 2): dΦ/dΩ at (directions, 2) polar and azimuthal angles."""

    def fields(
        self, placements: Sequence[Placement], response: Response, points: Floats
    ) -> tuple[Floats, Floats]:
        """The Poynting vector (bodies, points, 3) and the energy (bodies, points) at points (µm)
        that lie in the medium."""
