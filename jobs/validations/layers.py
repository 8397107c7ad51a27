"""Bodies above layers, on default triangle meshes, against two independent answers.

    mpirun -n 4 python jobs/validations/layers.py cases [NUMBER ...]
    python jobs/validations/layers.py plates

`cases` are the multipole and dipole solutions in tests/data/cases/stacks.json, shared among the
ranks. `plates` puts a tilted box over a half-space, and then over ever larger meshed plates.
The exit status is 1 if a value misses its bound.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from mpi4py import MPI

import mpifsc
from mpifsc.surfaces import write_surface

CASES = Path(__file__).parents[2] / "tests" / "data" / "cases" / "stacks.json"
BOUND, BOUND_AT_SMALLEST_GAP = 0.01, 0.015
# Each plate's width and mesh_factor. The last shows that what remains is the error of its mesh.
PLATES = ((0.2, 1), (0.4, 1), (0.8, 1), (1.6, 1), (1.6, 0.7))
BOX_JOB = {
    "materials": {"particle": {"epsilon": "6 + 1i"}, "ground": {"epsilon": "3 + 2i"}},
    "spectrum": {"omega": [1e14]},
}
BOX = {
    "name": "A",
    "shape": "box",
    "size": [0.12, 0.08, 0.05],
    "rotate": {"degrees": 25, "axis": [1, 2, 0]},
    "translate": [0, 0, 0.09],
    "material": "particle",
}


def solve(job: dict[str, Any]) -> tuple[dict[str, float], mpifsc.Result]:
    """Φ from the first body to each target, by its name."""
    result = mpifsc.solve(mpifsc.job_from_dict(job | {"method": "triangles"}), comm=MPI.COMM_SELF)
    return dict(zip(result.scene.target_names, result.phi[0, 0, 0], strict=True)), result


def check_case(number: int, case: dict[str, Any]) -> tuple[int, str, bool]:
    """The case's row of the table, and whether it meets its bound."""
    found, result = solve(case["job"])
    bound = BOUND_AT_SMALLEST_GAP if "gap 0.02" in case["name"] else BOUND
    cells, passed = [], True
    for pair, expected in case["phi"].items():
        target = pair.removeprefix("A>")
        error = found[target] / expected - 1 if expected else found[target]
        cells.append(f"{target} {error:+.2%}" if expected else f"{target} = {error:g}")
        passed &= abs(error) <= (bound if expected else 0)
    triangles = len(result.scene.bodies[0].surface.triangles)
    return number, f"| {number} | {case['name']} | {triangles} | {', '.join(cells)} |", passed


def check_cases(numbers: list[int]) -> bool:
    """Print the errors of the chosen cases, or of all. Collective."""
    comm, cases = MPI.COMM_WORLD, json.loads(CASES.read_text(encoding="utf-8"))
    own = (numbers or range(len(cases)))[comm.rank :: comm.size]
    shares = comm.allgather([check_case(number, cases[number]) for number in own])
    rows = sorted(row for share in shares for row in share)
    if comm.rank == 0:
        print("| | Case | Triangles | Error of Φ to |\n|---|---|---|---|")
        for _, row, passed in rows:
            print(row if passed else f"{row} MISSED")
    return all(passed for *_, passed in rows)


def check_plates() -> bool:
    """Print Φ to plates half as thick as wide, from the mesh that the box has over the layer."""
    found, result = solve(
        BOX_JOB | {"bodies": [BOX], "layers": [{"name": "plate", "material": "ground"}]}
    )
    expected = found["plate"]
    print("| Plate (µm) | Triangles | Φ | Against the half-space |\n|---|---|---|---|")
    print(f"| half-space | {len(result.scene.bodies[0].surface.triangles)} | {expected:.5e} | |")
    with tempfile.TemporaryDirectory() as folder:
        write_surface(mesh := Path(folder) / "box.msh", result.scene.placed_surface(0, 0))
        box = {"name": "A", "mesh": str(mesh), "material": "particle"}
        for width, factor in PLATES:
            plate = {"name": "plate", "shape": "box", "size": [width, width, width / 2]}
            plate |= {"translate": [0, 0, -width / 4], "material": "ground", "mesh_factor": factor}
            found, result = solve(BOX_JOB | {"bodies": [box, plate]})
            error = found["plate"] / expected - 1
            triangles = sum(len(body.surface.triangles) for body in result.scene.bodies)
            print(f"| {width} | {triangles} | {found['plate']:.5e} | {error:+.2%} |", flush=True)
    return bool(abs(error) <= BOUND)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["cases", "plates"])
    parser.add_argument("numbers", nargs="*", type=int, help="of the cases, from 0; default all")
    arguments = parser.parse_args()
    return int(
        not (check_cases(arguments.numbers) if arguments.study == "cases" else check_plates())
    )


if __name__ == "__main__":
    sys.exit(main())
