"""`mpifsc run`: solve a job."""

import argparse
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpifsc.cli.options.solving import add_solving_flags, solving_options
from mpifsc.run.progress import format_duration, make_reporter

if TYPE_CHECKING:
    from mpifsc.results.result import Result

_MOST_ROWS = 12


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="solve a job",
        description="Solve a job, under mpirun or alone. Each frequency is saved when it is "
        "finished, so after any interruption the same command carries on.",
        epilog="PETSc options, such as -log_view, are passed on to PETSc.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.toml")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT.h5",
        help="the result file (default: the job's name with .h5, in the current folder)",
    )
    add_solving_flags(parser)
    parser.set_defaults(func=_run, collective=True)


def _run(arguments: argparse.Namespace) -> int:
    from mpifsc.api import solve
    from mpifsc.parallel.world import launched_world

    start = time.perf_counter()
    output = arguments.output or Path(f"{arguments.job.stem}.h5")
    reporter = make_reporter(arguments.quiet)
    result = solve(arguments.job, output, progress=reporter, **solving_options(arguments))
    if not arguments.quiet:
        elapsed = time.perf_counter() - start
        print(launched_world().on_root(lambda: summarise(result, elapsed)))
    return 0


def summarise(result: "Result", elapsed: float) -> str:
    from mpifsc.parallel.layout import format_bytes

    count = len(result.omegas)
    seconds = {phase: spent.mean() for phase, spent in result.seconds.items()}
    total = seconds.pop("total")
    phases = ", ".join(f"{p} {s / total:.0%}" for p, s in seconds.items() if s >= 0.005 * total)
    lines = [
        f"{result.path}: {count} {'frequency' if count == 1 else 'frequencies'}, complete; "
        f"this run took {format_duration(elapsed)}",
        f"  per frequency: {format_duration(total)}" + (f" ({phases})" if phases else ""),
        f"  peak memory of a rank: {format_bytes(result.peak_bytes)}",
    ]
    table = "spectrum"
    if result.description.omegas is None:
        table = "power"
        lines += _powers(result)
    if result.warnings:
        lines.append(f"  warnings stored with the result: {len(result.warnings)}")
    lines.append(f"Next: mpifsc export {shlex.quote(str(result.path))} --table {table}")
    return "\n".join(lines)


def _powers(result: "Result") -> list[str]:
    power = result.power()
    names, configurations = [*result.body_names, "environment"], result.configuration_names
    rows = [
        f"  {f'[{configurations[c]}] ' if len(configurations) > 1 else ''}"
        f"{names[source]} -> {names[target]}: {power.power[c, source, target]:.5g} W, "
        f"conductance {power.conductance[c, source, target]:.5g} W/K, "
        f"relative error {power.relative_error[c, source, target]:.1g}"
        for c in range(len(configurations))
        for source in range(len(names) - 1)
        for target in range(len(names))
        if source != target
    ]
    if len(rows) > _MOST_ROWS:
        return [*rows[:_MOST_ROWS], f"  ... and {len(rows) - _MOST_ROWS} more"]
    return rows
