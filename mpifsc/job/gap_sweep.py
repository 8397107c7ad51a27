"""The moves of a `[sweep]` that lists gaps, and its defaults: to what, and along which line."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.gaps import Placed, are_touching, shifts_for_gaps
from mpifsc.job.lengths import in_microns
from mpifsc.job.messages import located
from mpifsc.job.names import index_of
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.motion import SweepSpec
from mpifsc.job.schema.values import series_values

_UP = np.array([0.0, 0.0, 1.0])
# Directions, and places as a share of the body's size, are the same if they differ by less.
_SAME = 1e-9
# A body has met another once their gap is this share of its size.
_MET = 1e-3


@dataclass(frozen=True, eq=False)
class GapSweep:
    """A sweep of G gaps.

    moved: the numbers of the swept body and of those inside it, which go along.
    partner: the name of the body, or of the top layer, to which the gap is measured.
    direction: in which the gap opens.
    shifts: (G, 3) in µm, from the places in `[[bodies]]`.
    """

    moved: list[int]
    partner: str
    direction: list[float]
    shifts: Floats


def sweep_gaps(spec: JobSpec, sweep: SweepSpec, bodies: list[Placed], swept: int) -> GapSweep:
    """Move body number `swept` of `bodies` to each of the sweep's gaps. Raises InputError."""
    body, unit = bodies[swept], spec.length_unit
    gaps = [in_microns(gap, unit) for gap in series_values(sweep.gap or [])]
    others = [other for other in bodies if other is not body]
    carried = [other for other in others if _is_inside(other, body)]
    # None stands for the stack.
    partners: list[Placed | None] = [other for other in others if other not in carried]
    partners += [None] if spec.layers else []
    if sweep.to is not None:
        with located("to"):
            partners = [_named(sweep.to, spec, others)]
    if not partners:
        raise InputError(
            f"gap needs layers, or a body outside {body.name!r}, to measure to"
            + (f"; translate {carried[0].name!r} out of it" if carried else "")
        )
    direction = _direction(sweep, body, partners)

    partner = partners[0] if len(partners) == 1 else _first_met(body, partners, direction)
    facing = [] if partner is None else [partner]
    return GapSweep(
        [swept, *(bodies.index(other) for other in carried if other is not partner)],
        spec.layers[0].name if partner is None else partner.name,
        direction.tolist(),
        shifts_for_gaps(body, facing, direction, gaps, partner is None, unit),
    )


def _named(name: str, spec: JobSpec, others: list[Placed]) -> Placed | None:
    layers = [layer.name for layer in spec.layers]
    if spec.sweep is not None and name == spec.sweep.body:
        raise InputError("names the body that moves; name the one to which its gap is measured")
    if name in layers[1:]:
        raise InputError(f"a gap is measured to the top layer, {layers[0]!r}")
    index = index_of("body or layer", name, [*(other.name for other in others), *layers[:1]])
    return others[index] if index < len(others) else None


def _direction(sweep: SweepSpec, body: Placed, partners: list[Placed | None]) -> Floats:
    if sweep.direction is not None:
        return np.array(sweep.direction)
    if None in partners:
        return _UP
    lines = []
    for partner in filter(None, partners):
        line = body.centre - partner.centre
        if np.linalg.norm(line) <= _SAME * body.radius:
            raise InputError(
                f"{body.name!r} and {partner.name!r} have the same centre, so no line joins them; "
                "give the direction in which the gap opens, such as direction = [0, 0, 1]"
            )
        lines.append(line / np.linalg.norm(line))
    if np.ptp(lines, axis=0).max() > _SAME:
        raise InputError(
            f"the other bodies lie in different directions from {body.name!r}; name the one to "
            'which the gap is measured with to = "NAME", or give a direction'
        )
    return lines[0]


def _first_met(body: Placed, partners: list[Placed | None], direction: Floats) -> Placed | None:
    """The one that the body would run into first, coming in against `direction`."""
    reached = {}
    for partner in partners:
        facing = [] if partner is None else [partner]
        if any((other.centre - body.centre) @ direction > _SAME * body.radius for other in facing):
            continue
        with contextlib.suppress(InputError):  # It passes by.
            shift = shifts_for_gaps(body, facing, direction, _MET * body.radius, partner is None)
            reached[partner] = shift[0] @ direction
    if not reached:
        raise InputError(
            f"nothing lies behind {body.name!r} along this direction, which is the one in which "
            'the gap opens; reverse it, or name the other body with to = "NAME"'
        )
    return max(reached, key=reached.__getitem__)


def _is_inside(inner: Placed, outer: Placed) -> bool:
    return outer.surrounds(inner) and not are_touching(inner, outer)
