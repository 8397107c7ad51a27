"""The time and the memory of compressed matrices on one core.

    python jobs/benchmarks/compressed.py [dense] [growth] [large] [--triangles N]

dense: one sphere of 19,440 unknowns, against dense matrices (10 minutes, 6 GiB).
growth: two spheres of 10,240 and of 40,960 triangles in all (15 minutes, 7 GiB).
large: two spheres of 30,420 triangles each at kR = 3, against the exact Φ (30 minutes, 11 GiB).
--triangles: instead, profile one sphere of about that size.

Each solve is the first of a new process, so it includes the preparation of the mesh. Times are CPU
times. The steps of a solve go to standard error as they end.
"""

import argparse
import logging
import math
import multiprocessing
import time
from typing import NamedTuple

import numpy as np

import mpifsc
from mpifsc import analytic
from mpifsc.benchmarking import frequency_solver, limited_threads, peak_bytes, resident_bytes
from mpifsc.constants import C_UM_PER_S

# On the surface resonance of SiC.
OMEGA = 1.754e14
GIB = 2**30


class Run(NamedTuple):
    seconds: float
    memory: float
    peak: float
    phi: np.ndarray


def spheres(triangles: int, radius: float, count: int) -> mpifsc.Job:
    """SiC spheres of about so many triangles each, at a gap of one radius."""
    size = radius * math.sqrt(16 * math.pi / (math.sqrt(3) * triangles))
    sphere = {"shape": "sphere", "radius": radius, "mesh_size": size, "material": "SiC"}
    bodies = [sphere | {"name": str(n), "translate": [0, 0, 3 * radius * n]} for n in range(count)]
    tables = {"method": "triangles", "bodies": bodies, "spectrum": {"omega": [OMEGA]}}
    return mpifsc.job_from_dict(tables)


def solve(matrices: str, triangles: int, radius: float, count: int) -> Run:
    logging.basicConfig(format="  %(message)s")
    logging.getLogger("mpifsc.progress").setLevel(logging.DEBUG)
    job = spheres(triangles, radius, count)
    plan = mpifsc.plan(job, threads=1, matrices=matrices)
    idle, start = resident_bytes(), time.process_time()
    with limited_threads(1):
        phi = frequency_solver(job, matrices).solve(OMEGA).arrays["phi"][0, 0, 1:]
    run = Run(time.process_time() - start, peak_bytes() - idle, peak_bytes(), phi)
    print(
        f"{matrices}, {plan.unknowns:,} unknowns: {run.seconds:.0f} s, "
        f"{run.memory / GIB:.2f} GiB above idle (planned: {plan.bytes_per_rank / GIB:.2f}), "
        f"Φ = {phi}",
        flush=True,
    )
    return run


def measured(matrices: str, triangles: int, radius: float = 0.5, count: int = 1) -> Run:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(solve, [matrices, triangles, radius, count])


def show_ratios(label: str, run: Run, other: Run) -> None:
    memory, seconds = run.memory / other.memory, run.seconds / other.seconds
    print(f"{label}: {memory:.2f} times the memory, {seconds:.2f} times the time", flush=True)


def dense() -> None:
    compressed, whole = (measured(matrices, 6480) for matrices in ("compressed", "dense"))
    show_ratios("Compressed over dense", compressed, whole)
    print(f"Their Φ differ by {np.abs(compressed.phi / whole.phi - 1).max():.0e}", flush=True)


def growth() -> None:
    small, big = (measured("compressed", each, count=2) for each in (5120, 20480))
    show_ratios("The larger over the smaller", big, small)
    exact = np.array(analytic.sphere_pair(OMEGA, 0.5, 0.5, mpifsc.epsilon("SiC", OMEGA)))
    errors = [f"{np.abs(run.phi / exact - 1).max():.0e}" for run in (small, big)]
    print("Errors:", " and ".join(errors), flush=True)


def large() -> None:
    radius = 3 * C_UM_PER_S / OMEGA
    exact = np.array(analytic.sphere_pair(OMEGA, radius, radius, mpifsc.epsilon("SiC", OMEGA)))
    run = measured("compressed", 30420, radius, 2)
    transfer, emission = run.phi / exact - 1
    print(f"Peak {run.peak / GIB:.2f} GiB; errors: {transfer:.1e} (transfer), {emission:.1e}")


def main() -> None:
    cases = {case.__name__: case for case in (dense, growth, large)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--triangles", type=int, help="profile one sphere of about this size")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no case {unknown.pop()!r}; there are {', '.join(cases)}")
    if arguments.triangles:
        measured("compressed", arguments.triangles)
        return
    for name in arguments.cases or cases:
        cases[name]()


if __name__ == "__main__":
    main()
