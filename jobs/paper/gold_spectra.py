"""What the scripts of the two figures share: gold bodies solved against R/λ."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

import mpifsc
from mpifsc.constants import C_UM_PER_S

Table = dict[str, Any]
IS_ROOT = MPI.COMM_WORLD.rank == 0


def omega_of(ratios: ArrayLike, radius: float) -> np.ndarray:
    return 2 * np.pi * C_UM_PER_S * np.asarray(ratios) / radius


def gold(omegas: ArrayLike) -> np.ndarray:
    return mpifsc.epsilon("gold", omegas)


def output_folder(description: str) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--folder", type=Path, default=Path("output/paper"), help="for all output")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def gold_job(body: Table, second: Table | None, omegas: ArrayLike, **tables: Any) -> mpifsc.Job:
    """One body, or two with the second placed as `second` says."""
    bodies = [{"name": "A", "material": "gold", **body}]
    if second is not None:
        bodies.append(bodies[0] | {"name": "B", **second})
    return mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": omegas}, **tables})


def solve(path: Path, job: mpifsc.Job) -> mpifsc.Result:
    """Results are kept, so a stopped figure carries on and a finished one is only redrawn."""
    if IS_ROOT:
        print(f"{path.stem}: {job.request.method}", flush=True)
    return mpifsc.solve(job, path)


def per_area(result: mpifsc.Result) -> np.ndarray:
    """The emission of a lone body, or the transfer of a pair, over the area of one body."""
    return result.phi[:, 0, 0, 1] / result.scene.bodies[0].surface.areas.sum()
