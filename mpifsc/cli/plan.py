"""`mpifsc plan`: the memory, layout and time of a run, without solving."""

import argparse
import re
from pathlib import Path
from typing import Any

from mpifsc.cli.options.solving import add_layout_flags, positive_integer
from mpifsc.errors import InputError
from mpifsc.run.progress import format_duration, make_reporter

_MOST_RANKS = 2**16


def register(subparsers: Any) -> None:
    """Add the command and its flags."""
    parser = subparsers.add_parser(
        "plan",
        help="estimate memory, layout and time",
        description="Estimate the memory, layout and time of a run without solving. "
        "The status is 2 if the job would not fit.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.toml")
    count = {"type": positive_integer, "metavar": "N"}
    parser.add_argument("--ranks", **count, help="ranks on all nodes together (default: 1 a node)")
    parser.add_argument("--nodes", **count, default=1, help="(default: 1)")
    parser.add_argument(
        "--memory-per-node",
        type=memory_size,
        metavar="SIZE",
        help="such as 256G or 4000M, in powers of 1024 as for Slurm (default: what is free here)",
    )
    parser.add_argument(
        "--cores-per-node", **count, help="(default: those here, and at least one a rank)"
    )
    add_layout_flags(parser)
    parser.set_defaults(func=_plan)


def memory_size(text: str) -> float:
    """The bytes in a size such as "256G"."""
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]*)?) ?([KMGT])(?:I?B)?", text.strip().upper())
    if match is None or float(match[1]) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size with a unit, such as 256G")
    return float(match[1]) * 1024.0 ** (1 + "KMGT".index(match[2]))


def _plan(arguments: argparse.Namespace) -> int:
    from mpifsc.exports.view import printable
    from mpifsc.job.reading import load_job
    from mpifsc.parallel.layout import format_bytes
    from mpifsc.parallel.world import launched_world
    from mpifsc.run.planning import IDLE_BYTES, forecast, require_solvable
    from mpifsc.run.preflight import describe_method, in_job_file
    from mpifsc.run.schedule import schedule_of

    ranks = arguments.ranks or max(
        arguments.nodes, launched_world().size, arguments.ranks_per_frequency or 1
    )
    if max(ranks, arguments.cores_per_node or 0) > _MOST_RANKS:
        raise InputError(f"a plan is for at most {_MOST_RANKS:,} ranks or cores")
    job = load_job(arguments.job).for_matrices(arguments.matrices)
    schedule = schedule_of(job)
    with in_job_file(job):
        require_solvable(schedule, schedule.known_omegas, arguments.matrices)
    plan = forecast(
        schedule,
        ranks,
        arguments.nodes,
        arguments.memory_per_node,
        arguments.cores_per_node,
        arguments.ranks_per_frequency,
        arguments.threads,
        arguments.matrices,
    )
    layout = plan.layout
    each = format_duration(layout.seconds_per_frequency(plan.rate))
    rows = {
        "Method": describe_method(job),
        "Matrices": plan.matrices,
        "Triangles": f"{sum(len(body.surface.triangles) for body in job.scene.bodies):,}",
        "Layers": ", ".join(printable(layer.name) for layer in job.scene.layers),
        "Unknowns": f"{plan.unknowns:,}" + (" in each mode" if plan.method == "revolution" else ""),
        "Configurations": f"{len(job.scene.configurations):,}",
        "Frequencies": f"{plan.frequencies:,}"
        + (" (adaptive; a typical number)" if job.omegas is None else ""),
        "Ranks": f"{ranks:,} on {layout.nodes:,} {'node' if layout.nodes == 1 else 'nodes'}",
        "Layout": layout.describe(),
        "Memory per rank": f"{format_bytes(plan.bytes_per_rank)} above an idle rank's "
        f"{format_bytes(IDLE_BYTES)}; {format_bytes(layout.available_bytes)} available",
        "Result": f"{format_bytes(plan.result_bytes)} of arrays, and as much again in the "
        "journal until the end",
        "Estimated time": f"{format_duration(plan.seconds)} ({each} per frequency; a model, from "
        f"{plan.rate / 1e9:.3g} Gflop/s per core measured here)",
    }
    if plan.method != "triangles":
        del rows["Triangles"]
    if not job.scene.layers:
        del rows["Layers"]
    for label, text in rows.items():
        print(f"{label + ':':<17}{text}")
    for warning in (*layout.notes, *job.warnings):
        make_reporter(quiet=True).warn(warning)
    if plan.refusal is not None:
        raise InputError(plan.refusal)
    return 0
