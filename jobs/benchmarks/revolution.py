"""The cost of bodies of revolution on one core, against triangles and LAPACK in the same run.

    python jobs/benchmarks/revolution.py [CASE ...]

Times are CPU times. The triangles take a few minutes and 3 GiB.
"""

import argparse
import time
from typing import Any

import numpy as np

import mpifsc
from mpifsc.analytic import sphere_pair
from mpifsc.benchmarking import (
    frequency_solver,
    limited_threads,
    lu_seconds,
    peak_bytes,
    simd_level,
)

LU_ORDER = 5000
# The surface resonance of a SiC sphere, in rad/s.
RESONANCE = 1.754e14


def timed(tables: dict[str, Any], repeats: int) -> tuple[float, np.ndarray]:
    """The least time of one more frequency, after a first that prepares the geometry, and Φ."""
    job = mpifsc.job_from_dict(tables)
    solver, seconds = frequency_solver(job), []
    for _ in range(1 + repeats):
        start = time.process_time()
        phi = solver.solve(job.omegas[0]).arrays["phi"]
        seconds.append(time.process_time() - start)
    return min(seconds[1:]), phi[0, 0, 1]


def sphere() -> None:
    """It comes first, so that the peak of memory is its own."""
    body = {"name": "A", "shape": "sphere", "radius": 25, "translate": [0, 0, 25.25]}
    tables = {
        "materials": {"polar": {"epsilon": "-1.2 + 0.5i"}},
        "bodies": [body | {"material": "polar"}],
        "layers": [{"name": "plate", "material": "polar"}],
        "spectrum": {"omega": 2.15e14},
    }
    seconds, _ = timed(tables, 1)
    peak = peak_bytes()
    lu = lu_seconds(LU_ORDER, time.process_time)
    print("A sphere of 25 µm over a plate, at a gap of 0.25 µm")
    print(f"  {seconds:.2f} s, or {seconds / lu:.2f} LU of order {LU_ORDER:,} at {lu:.2f} s each")
    print(f"  peak memory of the process {peak / 2**30:.2f} GiB", flush=True)


def pair() -> None:
    body = {"shape": "sphere", "radius": 0.5, "material": "SiC"}
    bodies = [body | {"name": "A"}, body | {"name": "B", "translate": [0, 0, 1.02]}]
    exact, _ = sphere_pair(RESONANCE, 0.5, 0.02, mpifsc.epsilon("SiC", RESONANCE))
    print("Two SiC spheres on resonance, at a gap of R/25")
    seconds = {}
    for method, repeats in (("revolution", 3), ("triangles", 1)):
        tables = {"method": method, "bodies": bodies, "spectrum": {"omega": RESONANCE}}
        seconds[method], phi = timed(tables, repeats)
        print(f"  {method}: {seconds[method]:.2f} s, error {phi / exact - 1:+.1e}", flush=True)
    print(f"  {seconds['triangles'] / seconds['revolution']:.0f} times as fast")


def main() -> None:
    cases = {case.__name__: case for case in (sphere, pair)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    chosen = parser.parse_args().cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"no case {unknown.pop()!r}; there are {', '.join(cases)}")
    print(f"{simd_level()} kernels")
    with limited_threads(1):
        for name, case in cases.items():
            if name in chosen:
                case()


if __name__ == "__main__":
    main()
