"""Time and memory on one core, in units of one LAPACK LU of the problem's order in the same run.

    python jobs/benchmark.py [CASE ...]

Each time is that of one more frequency: the best of a few, after a first that prepares the mesh.
All cases together take about ten minutes. Run them on a quiet machine.
"""

import argparse
import functools
import multiprocessing
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import mpifsc
from mpifsc.benchmarking import (
    PHASES,
    frequency_solver,
    limited_threads,
    lu_seconds,
    measure_rate,
    peak_bytes,
    resident_bytes,
    simd_level,
    simd_levels,
    use_simd_level,
)

MESHES = Path(__file__).parents[1] / "tests" / "data" / "scuff-em"
# On the surface resonance of SiC, where the coupling has its highest rank.
OMEGA = 1.754e14
Table = dict[str, Any]


def job(*bodies: Table, omega: float = OMEGA, **tables: Any) -> mpifsc.Job:
    named = [{"name": str(n), "material": "SiC", **body} for n, body in enumerate(bodies)]
    tables |= {"method": "triangles", "bodies": named, "spectrum": {"omega": [omega]}}
    return mpifsc.job_from_dict(tables, MESHES)


def pair(triangles: int, different: bool = False, **tables: Any) -> mpifsc.Job:
    sphere = {"mesh": f"sphere_{triangles}.msh"}
    second = {"translate": [0, 0, 1.5], "scale": 0.9 if different else 1}
    return job(sphere, sphere | second, **tables)


def order(job: mpifsc.Job) -> int:
    return sum(3 * len(body.surface.triangles) for body in job.scene.bodies)


@functools.cache
def one_lu(size: int) -> float:
    seconds = min(lu_seconds(size) for _ in range(2 if size < 6000 else 1))
    print(f"  (zgetrf of order {size:,}: {seconds:.1f} s)", flush=True)
    return seconds


def timed(job: mpifsc.Job, repeats: int = 3) -> dict[str, float]:
    """Seconds by phase, and in all."""
    solver = frequency_solver(job)
    runs = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        seconds = solver.solve(job.omegas[0]).seconds
        runs.append(seconds | {"total": time.perf_counter() - start})
    return min(runs[1:] or runs, key=lambda run: run["total"])


@functools.cache
def plain_pair() -> dict[str, float]:
    return timed(pair(820))


def show(label: str, value: float, unit: str) -> None:
    print(f"{label:<58}{value:8.3f} {unit}", flush=True)


def show_frequency(label: str, job: mpifsc.Job, seconds: dict[str, float]) -> None:
    size = order(job)
    show(f"{label}, N = {size:,}", seconds["total"] / one_lu(size), "LU")
    phases = ", ".join(f"{p} {seconds[p]:.2f} s" for p in PHASES if seconds[p] > 0.005)
    print(f"  {phases}")


def frequency() -> None:
    seconds = plain_pair()
    show_frequency("Two identical spheres", pair(820), seconds)
    rate = 4 / 3 * (order(pair(820)) / 2) ** 3 / seconds["factorisation"]
    show("  factorisation against zgemm", rate / measure_rate(1500), "of its rate")
    show_frequency("Two different spheres", pair(820, True), timed(pair(820, True)))


def large() -> None:
    show_frequency("Two identical spheres", pair(1642), timed(pair(1642), 1))


def assembly() -> None:
    seconds = {}
    for level in simd_levels():
        with use_simd_level(level):
            seconds[level] = timed(pair(820), 2)["assembly"]
        show(f"Assembly at N = 4,920, {level}", seconds[level] / one_lu(4920), "LU")
    show("Gain of SIMD", seconds["portable"] / seconds[simd_level()], "times")


def conductor() -> None:
    sphere = {"shape": "sphere", "radius": 20, "mesh_size": 4.9}
    gold, sic = (timed(job(sphere | {"material": m}, omega=1e13)) for m in ("gold", "SiC"))
    show("Assembly of gold over SiC, R = 20 µm", gold["assembly"] / sic["assembly"], "times")


def sweep() -> None:
    steps = [[0, 0, z] for z in np.linspace(0, 0.8, 9)]
    extra = timed(pair(820, sweep={"body": "1", "translate": steps}), 2)["total"]
    extra -= plain_pair()["total"]
    show("Each further gap, from R to 2.6 R", extra / (len(steps) - 1) / one_lu(4920), "LU")


def gap() -> None:
    sphere = {"shape": "sphere", "radius": 0.5}
    graded = job(sphere, sphere | {"translate": [0, 0, 1.02]})
    show_frequency("Graded meshes at gap R/25", graded, timed(graded, 0))


def eight() -> None:
    layouts = {"row": [[0, 0, n] for n in range(8)], "cube": list(np.ndindex(2, 2, 2))}
    for name, places in layouts.items():
        spheres = [{"mesh": "sphere_820.msh", "translate": 1.5 * np.array(p)} for p in places]
        ratio = timed(job(*spheres), 1)["total"] / plain_pair()["total"]
        show(f"Eight spheres in a {name} over two", ratio, "times")


def fields() -> None:
    for name, y in (("through", 0), ("one radius beside", 1)):
        plane = {"origin": [-1.5, y, -1.25], "u": [3, 0, 0], "v": [0, 0, 4]}
        seconds = timed(pair(820, outputs={"fields": {"plane": plane}}))["outputs"]
        show(f"10,000 points {name} the spheres", seconds / plain_pair()["total"], "solves")


def peak_above_idle(different: bool) -> float:
    large = pair(1642, different)
    idle = resident_bytes()
    with limited_threads(1):
        timed(large, 0)
    return (peak_bytes() - idle) / order(large) ** 2


def memory() -> None:
    for name, different in (("identical", False), ("different", True)):
        # A new process, so that no earlier case has raised the peak.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak = pool.apply(peak_above_idle, [different])
        show(f"Peak memory, {name} spheres, N = 9,852", peak, "N² bytes")


CASES: list[Callable[[], None]] = [
    memory,
    frequency,
    assembly,
    conductor,
    sweep,
    eight,
    fields,
    large,
    gap,
]


def main() -> None:
    cases = {case.__name__: case for case in CASES}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    chosen = parser.parse_args().cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"no case {unknown.pop()!r}; there are {', '.join(cases)}")
    with limited_threads(1):
        print(f"{simd_level()} kernels; zgemm {measure_rate(1500) / 1e9:.1f} Gflop/s")
        for name in chosen:
            cases[name]()


if __name__ == "__main__":
    main()
