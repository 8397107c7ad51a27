"""Solve scenes above a stack on all ranks together: python stack_cases.py OUT.npz."""

import sys

import numpy as np
import pytest
from scenes import box, force_path, omega_for, scene, solve, sphere
from stacks import layers, sheet

OUTPUTS = {
    "channels": 3,
    "maps": True,
    "directions": np.array([[0.3, 1.0], [1.2, 4.0]]),
    "points": np.array([[0.2, 0.5, 0.01], [3, 0, 1]]),
}


def solve_all(comm):
    stack = layers(sheet(1e-3 + 2e-3j), (-4 + 0.4j, 0.1), 6.0)
    ball = sphere(0.4), -3 + 0.5j, [0, 0, 0.6]
    # The speck has fewer functions than a tile, so some ranks hold none of it.
    speck = box(0.1, 0.1, 0.1), "PEC", [0.7, 0, 0.3]
    core = sphere(0.2, 1), 4 + 2j, [0, 0, 0.6]
    cases = {
        "pair": ("low rank", scene(ball, speck, layers=stack), 1.0, OUTPUTS),
        "static": ("low rank", scene(ball, layers=stack), 2.5e-6, {}),
        "nested": ("dense", scene(ball, core, layers=stack), 1.0, {"maps": True}),
    }
    found = {}
    for case, (path, bodies, k, outputs) in cases.items():
        with pytest.MonkeyPatch.context() as patch:
            force_path(patch, path)
            arrays = solve(bodies, omega_for(k), comm, **outputs)
        found |= {f"{case}/{name}": array for name, array in arrays.items()}
    return found


if __name__ == "__main__":
    from mpi4py import MPI

    from mpifsc.parallel.threads import limited_threads

    with limited_threads(1):
        arrays = solve_all(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], **arrays)
