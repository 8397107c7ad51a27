"""The thermal Poynting vector and energy density at points outside the bodies.

By reciprocity, a body's field at a point follows from the power that it absorbs from dipoles
there. On each surface the dipoles' fields span few currents, so the system is solved for those
and not for every point. Fields of the two helicities add without cross terms.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.bem.basis import spatial_order
from mpifsc.bem.interface import Interface
from mpifsc.bem.probes import point_fields
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.subspace import inner, new_directions

_POINTS_AT_ONCE = 96
_GROWTH = 24
# What a span misses is rough, and rough currents are barely excited: the fields err far less.
_SLACK = 1000
# From this tolerance up, projecting in single precision changes nothing that shows.
_SINGLE_PRECISION_FROM = 1e-2
# Past either limit, the points so far are finished and the spans start afresh.
MOST_COEFFICIENT_BYTES = 2**28
MOST_COLUMNS = 1536

# The real and the imaginary coefficients of a batch of points: (currents, axis and point).
_Dipoles = list[Floats]


def fields_at(
    system: System, placements: Sequence[Placement], response: Response, points: Floats
) -> tuple[Floats, Floats]:
    """The Poynting vector (bodies, points, 3) and the energy (bodies, points). Collective."""
    values = np.zeros((len(placements), len(points), 4))
    pending = _batches(system, placements, points)[::-1] if len(points) else []
    interfaces = {surface: system.interfaces[surface] for surface in system.outer}
    while pending:
        spans = {each: (_Span(each, 0), _Span(each, 1)) for each in interfaces.values()}
        found: list[tuple[Indices, list[list[_Dipoles]]]] = []
        stored = columns = 0
        while pending and stored < MOST_COEFFICIENT_BYTES and columns < MOST_COLUMNS:
            chosen = pending.pop()
            dipoles = [
                _project(system, spans[each], placements[surface], points[chosen])
                for surface, each in interfaces.items()
            ]
            found.append((chosen, dipoles))
            stored += sum(part.nbytes for both in dipoles for each in both for part in each)
            columns = sum(spans[each][0].rank for each in interfaces.values())
        for helicity in range(2):
            currents = {each: both[helicity].currents() for each, both in spans.items()}
            given = {surface: currents[each] for surface, each in interfaces.items()}
            parts = slices_of([tall.shape[1] for tall in given.values()])
            for body, gram in response.absorbed(given).items():
                absorber = _Absorber(gram, parts)
                for chosen, dipoles in found[system.group.rank :: system.group.size]:
                    spin, energy = absorber.moments([both[helicity] for both in dipoles])
                    values[body, chosen] += np.column_stack([(-1) ** helicity * spin, energy])
    values = PREFACTOR / 2 * system.group.sum(values)
    index = system.medium.k.real / system.medium.omega
    return values[..., :3], index * np.maximum(values[..., 3], 0)


class _Span:
    """Orthonormal real currents of one helicity on one surface, the smoothest first.

    Being real, they keep the reactive near field from leaking into the Poynting vector.
    """

    def __init__(self, interface: Interface, helicity: int) -> None:
        self.interface, self._helicity, self._group = interface, helicity, interface.rows.group
        # Smooth currents are strongly excited but barely show in the tests, so they are always in.
        smooth = interface.space.smoothest_currents / interface.helicity_scale[:, None]
        self.basis = new_directions(self._group, smooth[:, :0], smooth, 0.0)
        self._least, self._single = self.rank, np.asfortranarray(self.basis, np.float32)
        self._random = np.random.default_rng(0)

    @property
    def rank(self) -> int:
        return int(self.basis.shape[1])

    def currents(self) -> Matrix:
        """The span in the unknowns of the surface."""
        fields = np.zeros((len(self.basis), 2, self.rank))
        fields[:, self._helicity] = self.basis / self.interface.helicity_scale[:, None]
        return self.interface.from_helicity(fields)

    def project(self, fields: Floats, tolerance: float) -> Floats:
        """Coefficients in enough leading currents to give each column to the tolerance."""
        group = self._group
        is_rough = tolerance >= _SINGLE_PRECISION_FROM
        basis, given = self.basis, fields
        if is_rough:
            basis, given = self._single, fields.astype(np.float32)
        squares = group.sum(np.einsum("ij,ij->j", fields, fields))
        # A component that vanishes by symmetry is only rounding, so all three count together.
        sizes = np.tile(squares.reshape(3, -1).sum(axis=0), 3) + 1e-300
        found = np.zeros((0, fields.shape[1]))
        while True:
            step = max(_GROWTH, len(found) // 4) if len(found) else self._least
            part = group.sum((basis[:, len(found) : len(found) + step].T @ given).astype(float))
            squares -= np.einsum("ij,ij->j", part, part)
            found = np.vstack([found, part])
            short = group.agree(lambda: squares > tolerance**2 * sizes)  # noqa: B023
            if not short.any():
                return found
            if len(found) == self.rank:
                break
        rest = fields[:, short]
        add_product(rest, self.basis, found[:, short], -1.0)
        self._grow(rest / np.sqrt(sizes[short]), tolerance)
        self._single = np.asfortranarray(self.basis, np.float32)
        return np.vstack([found, group.sum(product(self.basis[:, len(found) :].T, fields))])

    def _grow(self, rest: Floats, tolerance: float) -> None:
        """Take in the strongest directions of `rest` until none of its columns is too long."""
        group = self._group
        while rest.shape[1]:
            mix = self._random.standard_normal((rest.shape[1], min(_GROWTH, rest.shape[1])))
            mix = np.linalg.qr(inner(group, rest, product(rest, mix)))[0]
            new = new_directions(group, self.basis, product(rest, mix), 0.7 * tolerance)
            if not new.shape[1]:
                return
            self.basis = np.hstack([self.basis, new])
            add_product(rest, new, inner(group, new, rest), -1.0)
            lengths = group.sum(np.einsum("ij,ij->j", rest, rest))
            rest = rest[:, group.agree(lambda: lengths > tolerance**2)]  # noqa: B023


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
    system: System, spans: tuple[_Span, _Span], placement: Placement, points: Floats
) -> list[_Dipoles]:
    """For each helicity, with the dipoles along the axes of the scene."""
    own = placement.inverse().apply(points)
    # In the near field, one of E and H is weaker than the other by kr.
    size = system.medium.k.real * np.linalg.norm(own, axis=1).min()
    tolerance = max(1e-7, min(_SLACK * system.tolerance, 0.1) * min(0.3, size))

    def project(span: _Span, fields: Floats) -> Floats:
        found = span.project(fields.reshape(len(fields), own.size), tolerance)
        return (placement.rotation @ found.reshape(len(found), 3, len(own))).reshape(found.shape)

    fields = point_fields(spans[0].interface, own)
    # The smooth imaginary parts go first, so that they lead the span.
    return [
        [project(span, part) for part in parts[::-1]][::-1]
        for span, parts in zip(spans, fields, strict=True)
    ]
