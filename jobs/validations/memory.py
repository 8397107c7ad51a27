"""Set the memory that `plan` predicts beside what one rank takes, for ever more bodies.

python jobs/validations/memory.py [--bodies 2 10 100] [--kinds tetrahedra spheres]
"""

import argparse
import multiprocessing
import tempfile
import warnings
from pathlib import Path

import numpy as np

import mpifsc
from mpifsc.surfaces import build_surface, geodesic_sphere, write_surface

CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 0.1
FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
SURFACES = {
    "tetrahedra": lambda: build_surface(CORNERS, FACES, "tetrahedron"),
    "spheres": lambda: geodesic_sphere(0.1, 2),
}
MIB = 2**20


def compare(kind: str, count: int, folder: Path) -> str:
    write_surface(folder / "body.msh", SURFACES[kind]())
    places = [[*divmod(n, 10), 0] for n in range(count)]
    bodies = [
        {"name": str(n), "mesh": "body.msh", "material": "SiC", "translate": place}
        for n, place in enumerate(places)
    ]
    warnings.simplefilter("ignore")
    job = mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e14]}}, folder)
    [sample] = mpifsc.solve(job, threads=1, matrices="dense").samples
    plan, held = (
        mpifsc.plan(job, threads=1, matrices="dense"),
        sample.peak_bytes - sample.idle_bytes,
    )
    sizes = f"{plan.bytes_per_rank / MIB:10.1f}{held / MIB:10.1f}{plan.bytes_per_rank / held:8.2f}"
    return f"{count:4} {kind:11}{plan.unknowns:9,}{sizes}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bodies", nargs="+", type=int, default=[2, 10, 100])
    parser.add_argument("--kinds", nargs="+", choices=list(SURFACES), default=list(SURFACES))
    options = parser.parse_args()
    print(f"{'unknowns':>25}{'plan, MiB':>10}{'measured':>10}{'ratio':>8}")
    for kind in options.kinds:
        for count in options.bodies:
            # A new process, so that no earlier case has raised the peak.
            context = multiprocessing.get_context("spawn")
            with tempfile.TemporaryDirectory() as folder, context.Pool(1) as pool:
                print(pool.apply(compare, [kind, count, Path(folder)]), flush=True)


if __name__ == "__main__":
    main()
