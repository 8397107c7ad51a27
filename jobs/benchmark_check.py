"""Time reading and checking meshes: python jobs/benchmark_check.py."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from threadpoolctl import threadpool_limits

from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.proximity import contains, distance
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.scene import Body, Configuration
from mpifsc.geometry.surface import Surface
from mpifsc.materials.library import builtin
from mpifsc.meshing.formats.files import read_surface, write_surface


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


def check_pair(first: Surface, second: Surface, placements: list[Placement]) -> None:
    bodies = [Body("A", first, builtin("gold")), Body("B", second, builtin("gold"))]
    configurations = [Configuration(str(n), (Placement(), p)) for n, p in enumerate(placements)]
    build_scene(bodies, configurations, builtin("vacuum"))


def facing(gap: float) -> Placement:
    """North pole to north pole, tilted so that the bounding boxes overlap."""
    return Placement.rotated(170, [1, 0, 0]).then(Placement.translated([0, 0, 2 + gap]))


def read_and_check(path: Path, scale: float, placement: Placement) -> None:
    check_pair(read_surface(path), read_surface(path).scaled(scale), [placement])


def seconds(work: Callable[[], object]) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    print(f"{'read and check two spheres':32}{'10,000':>10}{'100,000':>10}{'ratio':>8}")
    for name, grading, scale, placement in [
        ("uniform, gap R/1000", 1, 1.0, facing(1e-3)),
        ("graded 1:1000, gap R/1000", 1000, 1.0, facing(1e-3)),
        ("core in a shell of R/100", 1, 0.99, Placement.rotated(40, [1, 2, 3])),
    ]:
        times = []
        for triangles in (10_000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "sphere.msh")
                write_surface(path, sphere(triangles // 2, grading))
                times.append(seconds(partial(read_and_check, path, scale, placement)))
        print(f"{name:32}{times[0]:8.2f} s{times[1]:8.2f} s{times[1] / times[0]:8.1f}")

    ball = sphere(1000)
    sweep = [facing(gap) for gap in np.geomspace(1e-3, 1, 500)]
    taken = seconds(lambda: check_pair(ball, ball, sweep))
    print(f"{'500 gaps, 2 x 1,000 triangles':32}{taken:8.2f} s")
    points = np.random.default_rng(0).uniform(-2, 2, (10_000, 3))
    for query in (contains, distance):
        # A new surface each time, so that building the search tree is counted.
        taken = seconds(lambda query=query: query(ball.scaled(1.0), points))
        print(f"{query.__name__ + ', 10,000 points':32}{taken:8.2f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
