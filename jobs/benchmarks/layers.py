"""What layers cost on triangles, for an 820-triangle SiC sphere on one core.

    python jobs/benchmarks/layers.py [frequency] [gaps] [layers]

Times are CPU seconds of one more frequency: a first one has prepared the mesh. Memory is the peak
of the arrays that the frequency allocates.
"""

import argparse
import time
import tracemalloc
from pathlib import Path
from typing import Any

import mpifsc
from mpifsc.benchmarking import frequency_solver, limited_threads

MESH = Path(__file__).parents[2] / "tests" / "data" / "scuff-em" / "sphere_820.msh"
RADIUS, GAP = 0.5, 0.1
FURTHER_GAPS = (0.05, 0.2, 0.5)
FIRST_OMEGA, OMEGA = 1e14, 1.76e14
HALF_SPACE = [{"name": "plate", "material": "SiC"}]
STACK_DEPTH = 0.3


def sphere(name: str, height: float) -> dict[str, Any]:
    return {"name": name, "mesh": str(MESH), "material": "SiC", "translate": [0, 0, height]}


def prepared(**keys: Any) -> Any:
    """The solver of a job, after its first frequency."""
    job = {"method": "triangles", "spectrum": {"omega": [FIRST_OMEGA, OMEGA]}, **keys}
    solver = frequency_solver(mpifsc.job_from_dict(job))
    list(solver.sweep(FIRST_OMEGA, [0]))
    return solver


def seconds(solver: Any) -> float:
    start = time.process_time()
    solver.solve(OMEGA)
    return time.process_time() - start


def frequency() -> None:
    """Against the sphere and its mirror image in open space."""
    above = sphere("A", RADIUS + GAP)
    alone = seconds(prepared(bodies=[above], layers=HALF_SPACE))
    pair = seconds(prepared(bodies=[above, sphere("B", -RADIUS - GAP)]))
    print(f"over a half-space {alone:.2f} s, two spheres {pair:.2f} s: ratio {alone / pair:.2f}")


def gaps() -> None:
    """Each gap of a sweep, with the part of it that assembles and factorises."""
    every = [GAP, *FURTHER_GAPS]
    sweep = {"body": "A", "gap": every}
    solver = prepared(bodies=[sphere("A", 1.0)], layers=HALF_SPACE, sweep=sweep)
    start = time.process_time()
    for step in solver.sweep(OMEGA, range(len(every))):
        spent, start = time.process_time() - start, time.process_time()
        share = step.seconds.get("factorisation", 0.0) / sum(step.seconds.values())
        print(f"gap {every[step.configuration]} µm: {spent:.2f} s, {share:.0%} of it factorising")


def layers() -> None:
    """Films of SiC and silica by turns, all near enough to take short waves."""
    for count in (3, 10, 30):
        thickness = STACK_DEPTH / (count - 1)
        films = [
            {"name": f"film {n}", "material": ("SiC", "SiO2")[n % 2], "thickness": thickness}
            for n in range(count - 1)
        ]
        solver = prepared(bodies=[sphere("A", RADIUS + GAP)], layers=films + HALF_SPACE)
        tracemalloc.start()
        spent, peak = seconds(solver), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count} layers: {spent:.1f} s, {peak / 2**20:.0f} MiB", flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (frequency, gaps, layers)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(studies)}")
    chosen = parser.parse_args().studies or list(studies)
    if unknown := set(chosen) - set(studies):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    with limited_threads(1):
        for name in chosen:
            studies[name]()


if __name__ == "__main__":
    main()
