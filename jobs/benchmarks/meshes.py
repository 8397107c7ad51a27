"""Time reading and checking meshes: python jobs/benchmarks/meshes.py."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

import mpifsc
from mpifsc.benchmarking import limited_threads
from mpifsc.surfaces import Surface, build_surface, contains, distance, write_surface

Table = dict[str, Any]


def sphere(triangles: int, grading: float = 1.0) -> Surface:
    """Of radius 1, with edges `grading` times shorter at the north pole than at the south pole."""
    count = triangles // 2 + 2
    height = 1 - (2 * np.arange(count) + 1) / count
    polar = 2 * np.arctan(np.tan(np.arccos(height) / 2) / np.sqrt(grading))
    around = np.sin(polar) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    points = np.c_[around.real, around.imag, np.cos(polar)]
    flat = build_surface(points, ConvexHull(points).simplices, "sphere")
    midpoints = flat.midpoints / np.linalg.norm(flat.midpoints, axis=2, keepdims=True)
    return Surface(flat.vertices, flat.triangles, midpoints)


def facing(gap: float) -> Table:
    """North pole to north pole, tilted so that the bounding boxes overlap."""
    return {"rotate": {"degrees": 170, "axis": [1, 0, 0]}, "translate": [0, 0, 2 + gap]}


def read_and_check(path: Path, second: Table, **tables: Table) -> None:
    body = {"mesh": path.name, "material": "gold"}
    bodies = [body | {"name": "A"}, body | {"name": "B"} | second]
    mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e13]}, **tables}, path.parent)


def seconds(work: Callable[[], object]) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main(path: Path) -> None:
    print(f"{'read and check two spheres':32}{'10,000':>10}{'100,000':>10}{'ratio':>8}")
    core = {"scale": 0.99, "rotate": {"degrees": 40, "axis": [1, 2, 3]}}
    for name, grading, second in [
        ("uniform, gap R/1000", 1, facing(1e-3)),
        ("graded 1:1000, gap R/1000", 1000, facing(1e-3)),
        ("core in a shell of R/100", 1, core),
    ]:
        times = []
        for triangles in (10_000, 100_000):
            write_surface(path, sphere(triangles // 2, grading))
            times.append(seconds(partial(read_and_check, path, second)))
        print(f"{name:32}{times[0]:8.2f} s{times[1]:8.2f} s{times[1] / times[0]:8.1f}")

    write_surface(path, ball := sphere(1000))
    sweep = {"body": "B", "translate": [[0, 0, gap] for gap in np.geomspace(1e-3, 1, 500)]}
    taken = seconds(lambda: read_and_check(path, facing(0), sweep=sweep))
    print(f"{'500 gaps, 2 x 1,000 triangles':32}{taken:8.2f} s")
    points = np.random.default_rng(0).uniform(-2, 2, (10_000, 3))
    for query in (contains, distance):
        # A new surface each time, so that building the search tree is counted.
        taken = seconds(lambda query=query: query(ball.scaled(1.0), points))
        print(f"{query.__name__ + ', 10,000 points':32}{taken:8.2f} s")


if __name__ == "__main__":
    with limited_threads(1), tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "sphere.msh"))
