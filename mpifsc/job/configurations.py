"""Where a job's bodies stand in each configuration, in µm."""

from collections.abc import Sequence

import numpy as np

from mpifsc.errors import InputError
from mpifsc.geometry.gaps import Placed
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Configuration
from mpifsc.job.gap_sweep import sweep_gaps
from mpifsc.job.lengths import in_microns
from mpifsc.job.messages import entry, located
from mpifsc.job.names import index_of, require_distinct
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import BodySpec
from mpifsc.job.schema.motion import MoveSpec, SweepSpec
from mpifsc.meshing.sizing.parts import Part

# This many times its size from the origin, rounding spoils the place of a body.
_FARTHEST = 1e9

# The number of a body, and what is done to it.
Moves = list[tuple[int, Placement]]


def build_configurations(
    spec: JobSpec, parts: Sequence[Part]
) -> tuple[tuple[Configuration, ...], SweepSpec | None]:
    """Those of the sweep and then the named ones; and the sweep, with its defaults filled in."""
    unit, names = spec.length_unit, [body.name for body in spec.bodies]
    start = [
        Placed(body.name, part.skin, _placement(body, unit))
        for body, part in zip(spec.bodies, parts, strict=True)
    ]
    _require_near(start, [body.placement for body in start])
    swept, sweep = _swept(spec, start)
    moves = [(str(number), each) for number, each in enumerate(swept)]
    for index, named in enumerate(spec.configurations or []):
        with located(f"{entry('configurations', index, named.name)}.moves"):
            each = [(index_of("body", m.body, names), _placement(m, unit)) for m in named.moves]
        moves.append((named.name, each))
    require_distinct("configurations", (name for name, _ in moves))
    return tuple(_moved(start, *named) for named in moves or [("0", [])]), sweep


def _swept(spec: JobSpec, start: list[Placed]) -> tuple[list[Moves], SweepSpec | None]:
    sweep = spec.sweep
    if sweep is None:
        return [], None
    with located("sweep.body"):
        body = index_of("body", sweep.body, [placed.name for placed in start])
    if sweep.translate is not None:
        return [[(body, _shift(by, spec.length_unit))] for by in sweep.translate], sweep
    with located("sweep"):
        found = sweep_gaps(spec, sweep, start, body)
    moves = [[(b, Placement.translated(shift)) for b in found.moved] for shift in found.shifts]
    return moves, sweep.model_copy(update={"to": found.partner, "direction": found.direction})


def _moved(start: list[Placed], name: str, moves: Moves) -> Configuration:
    placements = [body.placement for body in start]
    for body, move in moves:
        placements[body] = placements[body].then(move)
    _require_near([start[body] for body, _ in moves], [placements[body] for body, _ in moves])
    return Configuration(name, tuple(placements))


def _require_near(bodies: list[Placed], placements: list[Placement]) -> None:
    for body, placement in zip(bodies, placements, strict=True):
        if np.abs(placement.translation).max() > _FARTHEST * 2 * body.radius:
            raise InputError(
                f"body {body.name!r} is translated by more than {_FARTHEST:g} times its size; "
                "translations and gaps are in the job's length_unit"
            )


def _shift(translate: list[float], unit: str) -> Placement:
    return Placement.translated([in_microns(length, unit) for length in translate])


def _placement(move: BodySpec | MoveSpec, unit: str) -> Placement:
    shift = _shift(move.translate, unit)
    if move.rotate is None:
        return shift
    return Placement.rotated(move.rotate.degrees, move.rotate.axis).then(shift)
