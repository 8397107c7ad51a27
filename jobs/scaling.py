"""Scaling studies at any rank counts: time per phase, efficiency and memory.

    python jobs/scaling.py [STUDY ...] --ranks 1 2 4 8 [--launcher "srun -n"]

strong  one frequency of two different spheres, shared by all the ranks
weak    the same with triangles in proportion to √ranks, so the memory per rank stays level
sweep   many frequencies of two spheres, one rank to each

Start it outside mpirun, as it launches each run itself. Every rank gets one thread.
"""

import argparse
import math
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import mpifsc
from mpifsc.flux.request import PHASES

STUDIES = ("strong", "weak", "sweep")
SPHERE = """[[bodies]]
name = "{name}"
shape = "sphere"
radius = {radius}
mesh_size = {edge}
translate = [0, 0, {height}]
material = "SiC"
"""


class Run(NamedTuple):
    """`work` is the modelled time on one core, which weighs problems of different size."""

    ranks: int
    unknowns: int
    work: float
    seconds: float
    phases: dict[str, float]
    bytes_per_rank: float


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
    return "\n".join([*bodies, f"[spectrum]\nomega = {omega}\n"])


def measure(study: str, ranks: int, options: argparse.Namespace) -> Run:
    job = options.folder / f"{study}-{ranks}.toml"
    job.write_text(job_text(study, ranks, options))
    output, group = job.with_suffix(".h5"), 1 if study == "sweep" else ranks
    command = [*shlex.split(options.launcher), ranks, sys.executable, "-m", "mpifsc", "run", job]
    flags = ["-o", output, "--ranks-per-frequency", group, "--threads", 1, "--overwrite", "--quiet"]
    start = time.perf_counter()
    status = subprocess.call([str(word) for word in command + flags], stdout=subprocess.DEVNULL)
    whole_command = time.perf_counter() - start
    if status:
        sys.exit(f"The {study} study failed on {ranks} ranks.")
    result, plan = mpifsc.load_result(output), mpifsc.plan(job, threads=1)
    seconds = {name: times.sum() * group / ranks for name, times in result.seconds.items()}
    total = whole_command if study == "sweep" else seconds["total"]
    phases = {phase: seconds.get(phase, 0.0) for phase in PHASES if phase != "outputs"}
    phases["other"] = max(total - sum(phases.values()), 0)
    memory = max(sample.peak_bytes - sample.idle_bytes for sample in result.samples)
    return Run(ranks, plan.unknowns, plan.layout.seconds(plan.frequencies), total, phases, memory)


def efficiencies(runs: list[Run]) -> np.ndarray:
    rates = np.array([run.work / (run.ranks * run.seconds) for run in runs])
    return rates / rates[0]


def print_table(study: str, runs: list[Run]) -> None:
    print(
        f"\n{study}\n{'ranks':>6}{'unknowns':>10}{'seconds':>10}{'efficiency':>12}{'MiB/rank':>10}"
    )
    for run, efficiency in zip(runs, efficiencies(runs), strict=True):
        timing = f"{run.seconds:10.2f}{efficiency:12.1%}"
        print(
            f"{run.ranks:6}{run.unknowns:10,}{timing}{run.bytes_per_rank / 2**20:10.0f}", flush=True
        )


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
    options = parser.parse_args()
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
