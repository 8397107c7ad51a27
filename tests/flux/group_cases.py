"""Solve awkward scenes on all ranks together: python group_cases.py OUT.npz SHORTEST_TILE."""

import sys

import numpy as np
import pytest
from scenes import box, force_path, pair, ring, scene, solve, sphere

OUTPUTS = {
    "channels": 3,
    "maps": True,
    "directions": np.array([[0.3, 1.0], [2.0, 4.0]]),
    "points": np.array([[0, 0.7, 0.2], [3, 0, 0], [0, 0, 0.1]]),
}


def solve_all(comm):
    speck = box(0.02, 0.02, 0.02)
    unequal = scene(
        (sphere(0.5, 3), "SiC", [0, 0, 0]),
        (ring(), "gold", [0.1, 0, 1.0]),
        (box(0.4, 0.3, 0.2), 12 + 1e-5j, [1.2, 0, 0]),
    )
    tiny = scene((speck, "SiO2", [0, 0, 0.7]), (sphere(), "SiC", [0, 0, 0]), moves=[[0, 0, -1]])
    mirror = scene((sphere(), "SiC", [0, 0, 0]), (speck, "PEC", [0, 0, 0.6]))
    coated = scene((sphere(0.3), "SiC", [0, 0, 0]), (sphere(), "SiO2", [0, 0, 0]))
    cases = {
        "three unequal": (unequal, 1.72e14, {}),
        "tiny beside large": (tiny, 1.72e14, OUTPUTS),
        "perfect conductor": (mirror, 1.72e14, {}),
        "static rings": (pair(ring(), "gold", 0.5), 1e9, {}),
    }
    found = {f"nested/{name}": a for name, a in solve(coated, 2e14, comm, **OUTPUTS).items()}
    for path in ("dense", "low rank"):
        with pytest.MonkeyPatch.context() as patch:
            force_path(patch, path)
            for case, (bodies, omega, outputs) in cases.items():
                arrays = solve(bodies, omega, comm, **outputs)
                found |= {f"{case}, {path}/{name}": array for name, array in arrays.items()}
    return found


if __name__ == "__main__":
    from mpi4py import MPI

    from mpifsc.linalg.petsc import tiling
    from mpifsc.parallel.threads import limited_threads

    tiling.SHORTEST_TILE = int(sys.argv[2])
    with limited_threads(1):
        arrays = solve_all(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], **arrays)
