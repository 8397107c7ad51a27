"""mpifsc check: validate a job, describe it and draw it, without solving."""

import argparse
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpifsc.cli.options.selection import print_warning
from mpifsc.cli.plot import add_camera
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.exports.view import indices_of, printable
from mpifsc.geometry.lengths import describe_length, describe_number
from mpifsc.materials.units import describe_omega

if TYPE_CHECKING:
    from mpifsc.geometry.scene import Body
    from mpifsc.job.job import Job

_MOST_LISTED = 10
# Beyond this many bodies, finding the narrowest gap would take longer than all else here.
_MOST_MEASURED = 8


def register(subparsers: Any) -> None:
    """Add the command to the program's `subparsers`."""
    summary = "validate a job and draw its scene, without solving"
    parser = subparsers.add_parser("check", help=summary, description=summary)
    parser.add_argument("job", metavar="JOB.toml")
    picture = parser.add_mutually_exclusive_group()
    picture.add_argument(
        "-o", "--output", metavar="FILE", help="the picture (default: JOB-scene.png, here)"
    )
    picture.add_argument("--no-picture", action="store_true", help="only validate and describe")
    parser.add_argument(
        "--configuration", metavar="NAME", help="the one to draw (default: the first and the last)"
    )
    add_camera(parser)
    parser.set_defaults(func=_check)


def _check(arguments: argparse.Namespace) -> int:
    from mpifsc.job.reading import load_job
    from mpifsc.run.preflight import preflight

    job = load_job(arguments.job)
    names = [configuration.name for configuration in job.scene.configurations]
    chosen = indices_of("configuration", arguments.configuration, names)
    _print_bodies(job)
    if job.scene.layers:
        _print_layers(job)
    for title, text in _summary(job):
        print(f"{title:<15} {printable(text)}")
    for warning in job.warnings:
        print_warning(warning)
    of_the_run = preflight(job)
    for warning in of_the_run:
        print_warning(warning)
    if not arguments.no_picture:
        _draw(job, sorted({chosen[0], chosen[-1]}), arguments)
    elif arguments.camera or arguments.configuration:
        print_warning("--camera and --configuration have no effect with --no-picture")
    print(f"{arguments.job} is valid" + (", with warnings" if job.warnings or of_the_run else ""))
    return 0


def _draw(job: "Job", configurations: list[int], arguments: argparse.Namespace) -> None:
    from mpifsc.plotting.style import Look, save, styled
    from mpifsc.plotting.surfaces import draw_scene

    path = arguments.output or f"{Path(arguments.job).stem}-scene.png"
    with styled(print_warning):
        look = Look(camera=arguments.camera)
        figure = draw_scene(job.scene, configurations, look, job.length_unit)
        try:
            save(figure, path, job.inputs)
        except InputError as error:
            if arguments.output:
                raise
            print_warning(str(error))  # A read-only folder does not make the job invalid.
        else:
            print(f"{'Picture':<15} {path}")


def _table(left: Sequence[str], right: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*left, box=None, pad_edge=False)
    for title in right:
        table.add_column(title, justify="right")
    for row in rows:
        table.add_row(*map(printable, row))
    # So wide that no name is cut short; the table takes only the room it needs.
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)
    print()


def _print_bodies(job: "Job") -> None:
    scene, unit = job.scene, job.length_unit.replace("um", "µm")
    titles = ["T (K)", f"Size ({unit})"]
    if job.request.method == "triangles":
        titles += [f"Edges ({unit})", "Triangles", "Unknowns"]

    def row(body: "Body", parent: int | None) -> list[str]:
        nodes = body.surface.nodes / MICRONS_PER_UNIT[job.length_unit]
        corners = nodes[:, :3]
        edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        names = [
            body.name,
            body.material.name,
            "-" if parent is None else scene.bodies[parent].name,
        ]
        numbers = [
            _kelvin(body.temperature),
            " × ".join(map(describe_number, np.ptp(nodes, axis=(0, 1)))),
            f"{describe_number(edges.min(), 2)} to {describe_number(edges.max(), 2)}",
            f"{len(corners):,}",
            f"{_unknowns(body):,}",
        ]
        return names + numbers[: len(titles)]

    _table(("Body", "Material", "Inside"), titles, map(row, scene.bodies, scene.parents))


def _print_layers(job: "Job") -> None:
    unit, rows, top = job.length_unit.replace("um", "µm"), [], 0.0
    for layer in job.scene.layers:
        thickness = layer.thickness / MICRONS_PER_UNIT[job.length_unit]
        kind = {0.0: "sheet", math.inf: "half-space"}.get(thickness)
        material = "a conductance" if kind == "sheet" else layer.material.name
        numbers = [describe_number(top, 6), kind or describe_number(thickness, 6)]
        rows.append([layer.name, material, _kelvin(layer.temperature), *numbers])
        top -= thickness
    _table(("Layer", "Material"), ("T (K)", f"Top at z ({unit})", f"Thickness ({unit})"), rows)


def _kelvin(temperature: float | None) -> str:
    return "-" if temperature is None else f"{temperature:g}"


def _unknowns(body: "Body") -> int:
    """An electric current across each edge, and a magnetic one unless the body conducts ideally."""
    return 3 * len(body.surface.triangles) // 2 * (1 if body.material.is_perfect_conductor else 2)


def _summary(job: "Job") -> Iterator[tuple[str, str]]:
    from mpifsc.run.preflight import describe_method

    scene, request = job.scene, job.request
    yield "Method", describe_method(job)
    if request.method == "triangles":
        yield "Unknowns", f"{sum(map(_unknowns, scene.bodies)):,}"
    else:
        yield "Unknowns", f"chosen at each frequency, to a tolerance of {request.tolerance:g}"
    yield "Environment", f"{scene.medium.name} at {scene.environment_temperature:g} K"
    count = len(scene.configurations)
    shown = list(range(count)) if count <= _MOST_LISTED else [*range(_MOST_LISTED - 1), count - 1]
    names = [scene.configurations[index].name for index in shown]
    yield "Configurations", f"{count:,}: {_listed(names, count)}"
    if gaps := _gaps(job, shown):
        yield "Gaps" if count > 1 else "Gap", gaps
    if job.omegas is None:
        yield "Frequencies", f"chosen by the integral, to a tolerance of {job.integral.tolerance:g}"
    else:
        ends = " to ".join(map(describe_omega, np.unique(job.omegas[[0, -1]])))
        yield "Frequencies", f"{len(job.omegas):,}: {ends}"
    outputs = ["Φ"]
    outputs += [f"{request.channels} channels"] * bool(request.channels) + ["maps"] * request.maps
    if request.directions is not None:
        outputs.append(f"pattern in {len(request.directions):,} directions")
    if request.points is not None:
        outputs.append(f"fields at {len(request.points):,} point" + "s" * (len(request.points) > 1))
    yield "Outputs", ", ".join(outputs)


def _gaps(job: "Job", configurations: list[int]) -> str | None:
    """The gap that the job sweeps, or else the narrowest."""
    from mpifsc.job.gaps import named_gaps

    scene, sweep = job.scene, job.resolved.get("sweep", {})
    outermost = [scene.bodies[body].name for body in scene.children(None)]
    outermost += [layer.name for layer in scene.layers[:1]]
    if len(outermost) < 2 or (len(scene.bodies) > _MOST_MEASURED and "to" not in sweep):
        return None
    ends = [sweep[key] for key in ("body", "to") if key in sweep]
    if len(outermost) == 2 and len(ends) < 2 and set(ends) <= set(outermost):
        ends = outermost
    what = ("the narrowest", "from {!r} to whatever is nearest", "between {!r} and {!r}")[len(ends)]
    gaps = named_gaps(scene, job.resolved, configurations=configurations)
    lengths = [describe_length(gap, job.length_unit, 4) for gap in gaps]
    return f"{what.format(*ends)}: {_listed(lengths, len(scene.configurations))}"


def _listed(items: list[str], count: int) -> str:
    """The first few of `count` items, and the last."""
    return ", ".join(items if len(items) == count else [*items[:-1], "…", items[-1]])
