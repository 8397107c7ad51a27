"""Scaling studies at any rank counts: time per phase, efficiency, memory and traffic.

    python jobs/scaling.py [STUDY ...] --ranks 1 2 4 8 [--launcher "srun -n"]

strong  one frequency of two different spheres, shared by all the ranks
weak    the same with triangles in proportion to √ranks, so the memory per rank stays level
sweep   many frequencies of two spheres, one rank to each

Start it outside mpirun, as it launches each run itself. Every rank gets one thread. The bytes
received come from the monitoring of Open MPI; other libraries give nan. The table has
the largest of each, and STUDY-RANKS.csv has every rank.
"""

import argparse
import math
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import mpifsc
from mpifsc.benchmarking import PHASES, peak_bytes

STUDIES = ("strong", "weak", "sweep")
SPHERE = """[[bodies]]
name = "{name}"
shape = "sphere"
radius = {radius}
mesh_size = {edge}
translate = [0, 0, {height}]
material = "SiC"
"""
# The factorisations, solves and products in PETSc's log. None of them contains another.
PETSC_EVENTS = ("MatLUFactor", "MatMatSolve", "MatMatMultNum", "MatMatTrnMultNum")
MIB = 2**20


class Run(NamedTuple):
    """`work` is the modelled time on one core, which weighs problems of different size.

    memory, received: bytes for each rank; the peak above idle, and NaN where unknown.
    in_petsc: the part of the time in PETSC_EVENTS.
    """

    ranks: int
    unknowns: int
    work: float
    seconds: float
    phases: dict[str, float]
    memory: np.ndarray
    received: np.ndarray
    in_petsc: float


def job_text(study: str, ranks: int, options: argparse.Namespace) -> str:
    triangles, radii, omega = options.triangles, (0.5, 0.45), "[1.754e14]"
    if study == "weak":
        triangles *= math.sqrt(ranks / options.ranks[0])
    if study == "sweep":
        triangles, radii = options.sweep_triangles, (0.5, 0.5)
        omega = f"{{ start = 1.6e14, stop = 2e14, count = {options.frequencies} }}"
    angle = math.sqrt(16 * math.pi / math.sqrt(3) / triangles)
    bodies = [
        SPHERE.format(name=name, radius=radius, edge=angle * radius, height=height)
        for name, radius, height in zip("AB", radii, (0, 1.5), strict=True)
    ]
    return "\n".join(['method = "triangles"', *bodies, f"[spectrum]\nomega = {omega}\n"])


def monitoring(prefix: Path) -> dict[str, str]:
    """The environment in which each rank of Open MPI writes down what it has sent."""
    for stale in prefix.parent.glob(f"{prefix.name}.*.prof"):
        stale.unlink()
    settings = {"enable": "1", "enable_output": "3", "filename": str(prefix.resolve())}
    return {f"OMPI_MCA_pml_monitoring_{name}": value for name, value in settings.items()}


def bytes_received(prefix: Path, ranks: int) -> np.ndarray:
    logs = list(prefix.parent.glob(f"{prefix.name}.*.prof"))
    received = np.full(ranks, 0.0 if logs or ranks == 1 else np.nan)
    for log in logs:
        for receiver, size in re.findall(r"^[EI]\t\d+\t(\d+)\t(\d+) bytes", log.read_text(), re.M):
            received[int(receiver)] += int(size)
    return received


def seconds_in_petsc(log: str) -> float:
    rows = [line.split() for line in log.splitlines()]
    return sum(float(row[3]) for row in rows if row and row[0] in PETSC_EVENTS)


def solve_on_this_rank(job: Path, group: int) -> None:
    """What the launcher starts. The result and each rank's peak memory go beside the job."""
    from mpi4py import MPI

    mpifsc.solve(
        job,
        job.with_suffix(".h5"),
        ranks_per_frequency=group,
        threads=1,
        overwrite=True,
        petsc_options=["-log_view"] * (group > 1),
        matrices="dense",
    )
    if peaks := MPI.COMM_WORLD.gather(peak_bytes()):
        np.save(job.with_suffix(".npy"), peaks)


def measure(study: str, ranks: int, options: argparse.Namespace) -> Run:
    job, group = options.folder / f"{study}-{ranks}.toml", 1 if study == "sweep" else ranks
    job.write_text(job_text(study, ranks, options))
    command = [*shlex.split(options.launcher), ranks, sys.executable, "-m", "mpi4py", __file__]
    command += ["--launched", job, group]
    environment, log = os.environ | monitoring(job.with_suffix("")), job.with_suffix(".log")
    start = time.perf_counter()
    with log.open("w") as stream:
        status = subprocess.call([str(word) for word in command], stdout=stream, env=environment)
    whole_command = time.perf_counter() - start
    if status:
        sys.exit(f"The {study} study failed on {ranks} ranks.")
    result = mpifsc.load_result(job.with_suffix(".h5"))
    plan = mpifsc.plan(job, threads=1, matrices="dense", memory_per_node=2**60)
    seconds = {name: times.sum() * group / ranks for name, times in result.seconds.items()}
    total = whole_command if study == "sweep" else seconds["total"]
    phases = {phase: seconds.get(phase, 0.0) for phase in PHASES if phase != "outputs"}
    phases["other"] = max(total - sum(phases.values()), 0)
    memory = np.load(job.with_suffix(".npy")) - max(sample.idle_bytes for sample in result.samples)
    received = bytes_received(job.with_suffix(""), ranks)
    table, header = np.c_[range(ranks), memory, received], "rank,bytes_above_idle,bytes_received"
    np.savetxt(job.with_suffix(".csv"), table, "%.0f", ",", header=header, comments="")
    work, in_petsc = plan.layout.seconds(plan.frequencies), seconds_in_petsc(log.read_text())
    return Run(ranks, plan.unknowns, work, total, phases, memory, received, in_petsc / total)


def efficiencies(runs: list[Run]) -> np.ndarray:
    rates = np.array([run.work / (run.ranks * run.seconds) for run in runs])
    return rates / rates[0]


def print_table(study: str, runs: list[Run]) -> None:
    print(f"\n{study}\n ranks  unknowns   seconds  efficiency  in PETSc  MiB held  MiB received")
    for run, efficiency in zip(runs, efficiencies(runs), strict=True):
        timing = f"{run.seconds:10.2f}{efficiency:12.1%}{run.in_petsc:10.0%}"
        sizes = f"{run.memory.max() / MIB:10.0f}{run.received.max() / MIB:14.0f}"
        print(f"{run.ranks:6}{run.unknowns:10,}{timing}{sizes}", flush=True)


def draw(studies: dict[str, list[Run]], path: Path) -> None:
    figure = Figure(figsize=(3.6 * len(studies) + 1.4, 5), layout="constrained")
    columns = figure.subplots(2, len(studies), squeeze=False, sharex=True, height_ratios=(2, 1)).T
    for (times, efficiency), (study, runs) in zip(columns, studies.items(), strict=True):
        labels, bottom = [str(run.ranks) for run in runs], np.zeros(len(runs))
        for phase in runs[0].phases:
            heights = [run.phases[phase] for run in runs]
            times.bar(labels, heights, bottom=bottom, label=phase, width=0.6)
            bottom += heights
        times.set(title=study.capitalize(), ylabel="Time (s)")
        efficiency.plot(labels, efficiencies(runs), "o-", color="black")
        efficiency.set(xlabel="Ranks", ylabel="Efficiency", ylim=(0, 1.15))
        efficiency.grid(axis="y")
    figure.legend(*times.get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=STUDIES, metavar="STUDY")
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--launcher", default="mpirun -n", help="the rank count is added to it")
    parser.add_argument("--triangles", type=int, default=1620, help="per sphere, strong and weak")
    parser.add_argument("--sweep-triangles", type=int, default=980, help="per sphere, sweep")
    parser.add_argument("--frequencies", type=int, default=32, help="in the sweep")
    parser.add_argument("--folder", type=Path, default=Path("output/scaling"))
    parser.add_argument("--launched", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.launched:
        solve_on_this_rank(Path(options.launched[0]), int(options.launched[1]))
        return
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no study {unknown.pop()!r}; there are {', '.join(STUDIES)}")
    if min(*options.ranks, options.triangles, options.sweep_triangles, options.frequencies) < 1:
        parser.error("counts must be positive")
    options.folder.mkdir(parents=True, exist_ok=True)
    studies = {}
    for study in options.studies:
        studies[study] = [measure(study, ranks, options) for ranks in options.ranks]
        print_table(study, studies[study])
    draw(studies, options.folder / "scaling.png")
    print(f"\nPicture: {options.folder / 'scaling.png'}")


if __name__ == "__main__":
    main()
