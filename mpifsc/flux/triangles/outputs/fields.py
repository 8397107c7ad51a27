"""The thermal Poynting vector and energy density at points outside the bodies.

By reciprocity, a body's field at a point follows from the power that it absorbs from dipoles
there. On each surface the dipoles' fields span few currents, so the system is solved for those
and not for every point. Fields of the two helicities add without cross terms. In open space a
dipole excites only currents of its own helicity; a reflection mixes them.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.bem.basis import spatial_order
from mpifsc.bem.interface import Interface
from mpifsc.bem.probes import point_fields
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.span import Span

_POINTS_AT_ONCE = 96
# What a span misses is rough, and rough currents are barely excited: the fields err far less.
_SLACK = 1000
# Past either limit, the points so far are finished and the spans start afresh.
MOST_COEFFICIENT_BYTES = 2**28
MOST_COLUMNS = 1536

# The real and the imaginary coefficients of a batch of points: (currents, axis and point).
_Dipoles = list[Floats]
# Points give (dipole's helicity, ...) what the surroundings add to a surface's `point_fields`.
Reflected = Callable[[Floats], Floats]


def fields_at(
    system: System,
    placements: Sequence[Placement],
    response: Response,
    points: Floats,
    reflected: Mapping[int, Reflected] | None = None,
) -> tuple[Floats, Floats]:
    """The Poynting vector (bodies, points, 3) and the energy (bodies, points). Collective.

    reflected: for every outer surface, or for none.
    """
    reflected = reflected or {}
    values = np.zeros((len(placements), len(points), 4))
    pending = _batches(system, placements, points)[::-1] if len(points) else []
    interfaces = {surface: system.interfaces[surface] for surface in system.outer}
    while pending:
        spans = {
            each: (_HelicalSpan(each, 0), _HelicalSpan(each, 1)) for each in interfaces.values()
        }
        found: list[tuple[Indices, list[list[list[_Dipoles]]]]] = []
        stored = columns = 0
        while pending and stored < MOST_COEFFICIENT_BYTES and columns < MOST_COLUMNS:
            chosen = pending.pop()
            dipoles = [
                _project(system, spans[each], placements[s], points[chosen], reflected.get(s))
                for s, each in interfaces.items()
            ]
            found.append((chosen, dipoles))
            projections = (each for both in dipoles for own in both for each in own)
            stored += sum(part.nbytes for each in projections for part in each)
            columns = sum(spans[each][0].width for each in interfaces.values())
        for helicities in [(0, 1)] if reflected else [(0,), (1,)]:
            currents = {
                each: np.hstack([both[h].currents() for h in helicities])
                for each, both in spans.items()
            }
            given = {surface: currents[each] for surface, each in interfaces.items()}
            parts = slices_of([spans[e][h].width for e in interfaces.values() for h in helicities])
            for body, gram in response.absorbed(given).items():
                absorber = _Absorber(gram, parts)
                for chosen, dipoles in found[system.group.rank :: system.group.size]:
                    for h in helicities:
                        spin, energy = absorber.moments([e for both in dipoles for e in both[h]])
                        values[body, chosen] += np.column_stack([(-1) ** h * spin, energy])
    values = PREFACTOR / 2 * system.group.sum(values)
    index = system.medium.k.real / system.medium.omega
    return values[..., :3], index * np.maximum(values[..., 3], 0)


class _HelicalSpan(Span):
    """Real currents of one helicity on one surface, the smoothest first.

    Being real, they keep the reactive near field from leaking into the Poynting vector.
    """

    def __init__(self, interface: Interface, helicity: int) -> None:
        self.interface, self._helicity = interface, helicity
        # Smooth currents are strongly excited but barely show in the tests, so they are always in.
        smooth = interface.space.smoothest_currents / interface.helicity_scale[:, None]
        super().__init__(interface.rows.group, smooth)

    def currents(self) -> Matrix:
        """The span in the unknowns of the surface."""
        fields = np.zeros((len(self.basis), 2, self.width))
        fields[:, self._helicity] = self.basis / self.interface.helicity_scale[:, None]
        return self.interface.from_helicity(fields)


class _Absorber:
    """A body's absorption from the spans of all surfaces, each of which has a part of `gram`."""

    def __init__(self, gram: Matrix, parts: list[slice]) -> None:
        self._real, self._imaginary = gram.real.copy(), gram.imag.copy()
        self._sum, self._parts = self._real + self._imaginary, parts

    def moments(self, dipoles: list[_Dipoles]) -> tuple[Floats, Floats]:
        """Im(F × F*) and |F|² at each point, F being the field of one helicity."""
        # The imaginary parts radiate, so they are smooth and have far fewer coefficients.
        real, imaginary = ([each[part] for each in dipoles] for part in range(2))
        # One real product serves, as Re of the matrix is symmetric and Im antisymmetric.
        alike = self._form(real, self._sum, real) + self._form(imaginary, self._sum, imaginary)
        mixed = [self._form(imaginary, part, real) for part in (self._imaginary, self._real)]
        half = (0.5 + 0.5j) * alike + mixed[0] - 1j * mixed[1]
        moments = half + half.conj().swapaxes(1, 2)
        return 2 * moments[:, [1, 2, 0], [2, 0, 1]].imag, np.einsum("pii->p", moments).real

    def _form(self, left: list[Floats], matrix: Floats, right: list[Floats]) -> Floats:
        """(points, 3, 3). The coefficients are those of the leading currents of each span."""
        shape = -1, 3, left[0].shape[1] // 3
        total = np.zeros((shape[2], 3, 3))
        for rows, tests in zip(self._parts, left, strict=True):
            band, absorbed = matrix[rows][: len(tests)], np.zeros(tests.shape)
            for columns, given in zip(self._parts, right, strict=True):
                absorbed += band[:, columns][:, : len(given)] @ given
            total += np.einsum("nip,njp->pji", tests.reshape(shape), absorbed.reshape(shape))
        return total


def _batches(system: System, placements: Sequence[Placement], points: Floats) -> list[Indices]:
    """Compact groups of points, those far from every surface first."""
    nodes = [placements[s].apply(system.interfaces[s].space.surface.nodes) for s in system.outer]
    distances = KDTree(np.vstack(nodes).reshape(-1, 3)).query(points)[0]
    edge = min(system.interfaces[s].space.longest_edge for s in system.outer)
    levels = np.floor(np.log2(np.maximum(distances / edge, 0.5)))
    found = []
    for level in np.unique(levels)[::-1]:
        chosen = np.flatnonzero(levels == level)
        chosen = chosen[spatial_order(points[chosen])]
        found += [chosen[part] for part in batches(len(chosen), _POINTS_AT_ONCE)]
    return found


def _project(
    system: System,
    spans: tuple[_HelicalSpan, _HelicalSpan],
    placement: Placement,
    points: Floats,
    reflected: Reflected | None,
) -> list[list[_Dipoles]]:
    """For dipoles of each helicity along the axes of the scene, on each span that they excite."""
    own = placement.inverse().apply(points)
    # In the near field, one of E and H is weaker than the other by kr.
    size = system.medium.k.real * np.linalg.norm(own, axis=1).min()
    tolerance = max(1e-7, min(_SLACK * system.tolerance, 0.1) * min(0.3, size))

    def project(span: _HelicalSpan, fields: Floats) -> Floats:
        found = span.project(fields.reshape(len(fields), own.size), tolerance)
        return (placement.rotation @ found.reshape(len(found), 3, len(own))).reshape(found.shape)

    fields = point_fields(spans[0].interface, own)
    excited = [[(span, parts)] for span, parts in zip(spans, fields, strict=True)]
    if reflected:
        mixed = reflected(points)
        for helicity in range(2):
            mixed[helicity, helicity] += fields[helicity]
        excited = [list(zip(spans, each, strict=True)) for each in mixed]
    # The smooth imaginary parts go first, so that they lead the span.
    return [
        [[project(span, part) for part in parts[::-1]][::-1] for span, parts in each]
        for each in excited
    ]
