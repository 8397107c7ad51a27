"""`mpifsc run`: solve a job."""

import argparse
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpifsc.cli.options.solving import add_solving_flags, solving_options
from mpifsc.run.options import Options
from mpifsc.run.progress import format_duration, make_reporter

if TYPE_CHECKING:
    from mpifsc.results.result import Result

_MOST_ROWS = 12
# A phase that would be shown as 0% is left out.
_LEAST_SHARE = 0.005


def register(subparsers: Any) -> None:
    """Add the command and its flags."""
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
    from mpifsc.job.reading import load_job
    from mpifsc.parallel.world import launched_world
    from mpifsc.run.driver import run_for_root

    start, world = time.perf_counter(), launched_world()
    options = Options(**solving_options(arguments))
    output = arguments.output or Path(f"{arguments.job.stem}.h5")
    job = world.on_root(lambda: load_job(arguments.job).for_matrices(options.matrices))
    result = run_for_root(world, job, output, options, make_reporter(arguments.quiet))

    def print_summary() -> None:
        assert result is not None
        print(summarise(result, time.perf_counter() - start))

    if not arguments.quiet:
        world.on_root(print_summary)
    return 0


def summarise(result: "Result", elapsed: float) -> str:
    """The lines that end a run, which took `elapsed` seconds."""
    from mpifsc.parallel.layout import format_bytes

    count = len(result.omegas)
    seconds = {phase: spent.mean() for phase, spent in result.seconds.items()}
    total = seconds.pop("total")
    shares = {phase: spent / total for phase, spent in seconds.items()}
    phases = ", ".join(f"{p} {share:.0%}" for p, share in shares.items() if share >= _LEAST_SHARE)
    matrices = " and ".join(sorted({sample.matrices for sample in result.samples}))
    lines = [
        f"{result.path}: {count} {'frequency' if count == 1 else 'frequencies'}, complete; "
        f"this run took {format_duration(elapsed)}",
        f"  method: {result.request.method}, with {matrices} matrices",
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
    names, configurations = result.scene.target_names, result.configuration_names
    rows = [
        f"  {f'[{configurations[c]}] ' if len(configurations) > 1 else ''}"
        f"{names[source]} -> {names[target]}: {power.power[c, source, target]:.5g} W, "
        f"conductance {power.conductance[c, source, target]:.5g} W/K, "
        f"relative error {_error(power.relative_error[c, source, target])}"
        for c in range(len(configurations))
        for source in range(len(result.body_names))
        for target in range(len(names))
        if source != target
    ]
    if len(rows) > _MOST_ROWS:
        return [*rows[:_MOST_ROWS], f"  ... and {len(rows) - _MOST_ROWS} more"]
    return rows


def _error(relative: float) -> str:
    return f"{relative:.1g}" if relative < 1 else "over 100%"
