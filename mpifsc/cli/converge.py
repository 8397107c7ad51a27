"""`mpifsc converge`: how much of each number is due to the discretisation."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpifsc.cli.options.selection import print_warning
from mpifsc.cli.options.solving import add_solving_flags, solving_options
from mpifsc.errors import InputError
from mpifsc.files import ending_warning, output_file, refuse_replacing
from mpifsc.run.progress import make_reporter

if TYPE_CHECKING:
    from mpifsc.job.job import Job
    from mpifsc.run.convergence import Convergence


def register(subparsers: Any) -> None:
    """Add the command to the program's `subparsers`."""
    parser = subparsers.add_parser(
        "converge",
        help="estimate the error due to the discretisation",
        description="Solve a job on finer meshes, or bodies of revolution to tighter tolerances, "
        "and report each Φ with an extrapolated value and an error estimate. A job without "
        "[spectrum] reports powers instead.",
        epilog="PETSc options, such as -log_view, are passed on to PETSc.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.toml")
    parser.add_argument(
        "--levels", type=int, choices=(2, 3), default=2, help="levels to solve (default: 2)"
    )
    parser.add_argument(
        "--omega", type=float, nargs="+", metavar="RAD_S", help="use these frequencies instead"
    )
    parser.add_argument(
        "--csv", metavar="FILE", help="also write the table at full precision; - for stdout alone"
    )
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="keep each level's result there, so that a stopped study carries on",
    )
    add_solving_flags(parser)
    parser.set_defaults(func=_converge, collective=True)


def _converge(arguments: argparse.Namespace) -> int:
    from mpifsc.api import converge
    from mpifsc.parallel.world import launched_world

    world = launched_world()
    job = world.on_root(lambda: _load(arguments.job, arguments.csv))
    study = converge(
        job,
        arguments.levels,
        omegas=arguments.omega,
        folder=arguments.keep,
        progress=make_reporter(arguments.quiet),
        **solving_options(arguments),
    )
    world.on_root(lambda: _report(study, arguments.csv, job))
    return 0


def _load(path: Path, csv_path: str | None) -> "Job":
    """The job, once it is known that the table can be written after hours of solving."""
    from mpifsc.job.reading import load_job

    job = load_job(path)
    if csv_path is not None and csv_path != "-":
        refuse_replacing(csv_path, job.inputs)
        if os.path.isdir(csv_path) or not Path(csv_path).parent.is_dir():
            raise InputError(f"{csv_path}: cannot be written; name a file in a folder that exists")
        if warning := ending_warning(csv_path, "CSV"):
            print_warning(warning)
    return job


def _report(study: "Convergence", csv_path: str | None, job: "Job") -> None:
    from mpifsc.exports.writing import write_rows

    if csv_path == "-":
        write_rows(_rows(study), sys.stdout)
    else:
        _print_aligned([[_short(value) for value in row] for row in _rows(study)])
    for note in study.notes:
        print(note, file=sys.stderr)
    if csv_path not in (None, "-"):
        with (
            output_file(str(csv_path), job.inputs) as path,
            path.open("w", encoding="utf-8", newline="") as stream,
        ):
            write_rows(_rows(study), stream)


def _rows(study: "Convergence") -> Iterator[list[Any]]:
    import numpy as np

    frequency = [] if study.omegas is None else ["omega_rad_s"]
    quantity = "power_W" if study.omegas is None else "phi"
    has_shape_error = bool(study.shape_error.any())
    levels = [f"{count}_triangles" for count in study.triangles]
    if study.method == "revolution":
        levels = [f"tolerance_{tolerance:g}" for tolerance in study.tolerances]
    yield [
        *("configuration", *frequency, "source", "target"),
        *(f"{quantity}_{level}" for level in levels),
        *("extrapolated", "error", "relative_error"),
        *(["shape_error"] if has_shape_error else []),
    ]
    names = study.target_names
    for c, f, source, target in np.ndindex(study.error.swapaxes(0, 1).shape):
        if source == target:
            continue
        at = f, c, source, target
        value, error = float(study.extrapolated[at]), float(study.error[at])
        yield [
            study.configuration_names[c],
            *([] if study.omegas is None else [float(study.omegas[f])]),
            *(names[source], names[target]),
            *(float(level[at]) for level in study.values),
            *(value, error, error / abs(value) if value else np.inf if error else 0.0),
            *([float(study.shape_error[at])] if has_shape_error else []),
        ]


def _short(value: str | float) -> str:
    from mpifsc.exports.view import printable

    return printable(value) if isinstance(value, str) else f"{value:.6g}"


def _print_aligned(rows: list[list[str]]) -> None:
    # An error estimate has no more than two digits worth showing.
    errors = [column for column, title in enumerate(rows[0]) if title.endswith("error")]
    for row in rows[1:]:
        for column in errors:
            row[column] = f"{float(row[column]):.2g}"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
