"""mpifsc check: validate a job, describe it and draw it, without solving."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpifsc.cli.options.selection import print_warning
from mpifsc.cli.plot import add_camera
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.exports.view import indices_of, printable
from mpifsc.materials.units import describe_omega

if TYPE_CHECKING:
    from mpifsc.job.reading import Job

_MOST_NAMES = 8


def register(subparsers: Any) -> None:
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
    from rich.console import Console

    from mpifsc.job.reading import load_job

    job = load_job(arguments.job)
    names = [configuration.name for configuration in job.scene.configurations]
    chosen = indices_of("configuration", arguments.configuration, names)
    # So wide that no name is cut short; the table takes only the room it needs.
    Console(markup=False, emoji=False, highlight=False, width=1000).print(_bodies(job))
    print()
    for title, text in _summary(job):
        print(f"{title:<15} {text}")
    for warning in job.warnings:
        print_warning(warning)
    if not arguments.no_picture:
        _draw(job, sorted({chosen[0], chosen[-1]}), arguments)
    print(f"{arguments.job} is valid" + (", with warnings" if job.warnings else ""))
    return 0


def _draw(job: "Job", configurations: list[int], arguments: argparse.Namespace) -> None:
    from mpifsc.plotting.style import Look, save, styled
    from mpifsc.plotting.surfaces import draw_scene

    path = arguments.output or f"{Path(arguments.job).stem}-scene.png"
    with styled(print_warning):
        look = Look(camera=arguments.camera)
        figure = draw_scene(job.scene, configurations, look, job.length_unit)
        try:
            save(figure, path, [job.path])
        except InputError as error:
            if arguments.output:
                raise
            print_warning(str(error))  # A read-only folder does not make the job invalid.
        else:
            print(f"{'Picture':<15} {path}")


def _bodies(job: "Job") -> Any:
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    unit = job.length_unit.replace("um", "µm")
    for title in ("Body", "Material", "Inside"):
        table.add_column(title)
    for title in ("T (K)", f"Size ({unit})", f"Edges ({unit})", "Triangles", "Unknowns"):
        table.add_column(title, justify="right")
    for body, parent in zip(job.scene.bodies, job.scene.parents, strict=True):
        nodes = body.surface.nodes / MICRONS_PER_UNIT[job.length_unit]
        corners = nodes[:, :3]
        edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        table.add_row(
            printable(body.name),
            printable(body.material.name),
            "-" if parent is None else printable(job.scene.bodies[parent].name),
            "-" if body.temperature is None else f"{body.temperature:g}",
            " × ".join(f"{size:.3g}" for size in np.ptp(nodes, axis=(0, 1))),
            f"{edges.min():.2g} to {edges.max():.2g}",
            f"{len(corners):,}",
            f"{_unknowns(len(corners), body.material.is_perfect_conductor):,}",
        )
    return table


def _unknowns(triangles: int, perfect_conductor: bool) -> int:
    """An electric current across each edge, and a magnetic one unless the body conducts ideally."""
    return 3 * triangles // 2 * (1 if perfect_conductor else 2)


def _summary(job: "Job") -> Iterator[tuple[str, str]]:
    scene, request = job.scene, job.request
    total = sum(
        _unknowns(len(body.surface.triangles), body.material.is_perfect_conductor)
        for body in scene.bodies
    )
    yield "Unknowns", f"{total:,}"
    yield "Environment", f"{printable(scene.medium.name)} at {scene.environment_temperature:g} K"
    names = [printable(configuration.name) for configuration in scene.configurations]
    listed = names if len(names) <= _MOST_NAMES else [*names[: _MOST_NAMES - 1], "…", names[-1]]
    yield "Configurations", f"{len(names):,}: {', '.join(listed)}"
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
        outputs.append(f"fields at {len(request.points):,} points")
    yield "Outputs", ", ".join(outputs)
