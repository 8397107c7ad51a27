"""Solve every row of the exact sphere tables with default meshes, and print the error table.

    mpirun -n 8 python jobs/validation.py [TABLE ...] [--rows] [-o TABLE.md]

The rows are shared among the ranks. The tables are those of the tests.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import mpifsc

TABLES = Path(__file__).parents[1] / "tests" / "data" / "exact"
SPECTRA = [
    "sic_sphere",
    "magnetic_sphere",
    "sphere_in_medium",
    "gold_sphere",
    "low_frequency_sphere",
    "low_loss_sphere",
    "coated_sphere",
    "sic_pair",
    "gold_pair",
    "low_frequency_pair",
    "low_loss_pair",
]
Row = dict[str, str]


class Outcome(NamedTuple):
    case: str
    triangles: int
    errors: dict[str, float]
    detail: str


def read_table(name: str) -> list[Row]:
    with open(TABLES / f"{name}.csv", newline="") as stream:
        return list(csv.DictReader(stream))


def material(row: Row, epsilon: str = "eps") -> dict[str, str]:
    return {
        "epsilon": f"{row[epsilon + '_re']} + {row[epsilon + '_im']}i",
        "mu": f"{row.get('mu_re', 1)} + {row.get('mu_im', 0)}i",
    }


def spheres(row: Row, material_name: str) -> list[dict[str, Any]]:
    radius = float(row["radius_um"])
    bodies = [{"name": "A", "shape": "sphere", "radius": radius, "material": material_name}]
    if row.get("gap_um"):
        distance = 2 * radius + float(row["gap_um"])
        bodies.append(bodies[0] | {"name": "B", "translate": [0, 0, distance]})
    return bodies


def solve(job: dict[str, Any]) -> tuple[mpifsc.Result, int]:
    result = mpifsc.solve(
        mpifsc.job_from_dict(job | {"method": "triangles"}), comm=MPI.COMM_SELF, matrices="dense"
    )
    return result, max(len(body.surface.triangles) for body in result.scene.bodies)


def check_frequency(table: str, row: Row) -> Outcome:
    bodies = spheres(row, "body")
    materials = {"body": material(row), "medium": {"epsilon": row.get("eps_medium", "1")}}
    if "core_radius_um" in row:
        radius = float(row["core_radius_um"])
        bodies.append(bodies[0] | {"name": "core", "radius": radius, "material": "core"})
        materials["core"] = material(row, "core_eps")
    result, triangles = solve(
        {
            "materials": materials,
            "environment": {"material": "medium"},
            "bodies": bodies,
            "spectrum": {"omega": [float(row["omega_rad_s"])]},
        }
    )
    phi, case = result.phi[0, 0], table
    if "gap_um" in row:
        errors = {"transfer": phi[0, 1] / float(row["phi"]) - 1}
        errors["emission"] = phi[0, -1] / float(row["phi_env"]) - 1
    else:
        errors = {"emission": phi[:, -1].sum() / float(row["phi"]) - 1}
    if table == "sic_pair":
        case += f", gap {float(row['gap_um']):g} µm"
    if table.startswith("gold"):
        case += ", R/λ ≤ 0.32" if float(row["radius_over_lambda"]) <= 0.32 else ", R/λ > 0.32"
    detail = f"R {float(row['radius_um']):g} µm, ω {float(row['omega_rad_s']):.4g}"
    return Outcome(case, triangles, errors, detail + (", warned" if result.warnings else ""))


def check_integral(table: str, row: Row) -> Outcome:
    bodies = spheres(row, {"sic": "SiC"}.get(row["material"], row["material"]))
    hot, cold = float(row["t1_K"]), float(row["t2_K"])
    for body in bodies:
        body["temperature"] = hot if body["name"] == "A" else cold
    result, triangles = solve({"bodies": bodies, "environment": {"temperature": cold}})
    is_transfer = row["quantity"] == "transfer"
    found, place = result.power(), (0, 0, 1 if is_transfer else -1)
    power = found.power[place] / float(row["power_W"]) - 1
    conductance = found.conductance[place] / float(row["conductance_W_K"]) - 1
    errors = {"transfer" if is_transfer else "emission": max(power, conductance, key=abs)}
    detail = f"{row['quantity']}, gap {row['gap_um']}, {len(result.omegas)} frequencies"
    return Outcome(f"{table}, {row['material']}", triangles, errors, detail)


def markdown(outcomes: list[Outcome]) -> str:
    cases = defaultdict(list)
    for outcome in outcomes:
        cases[outcome.case].append(outcome)
    lines = [
        "| Table | Rows | Triangles per sphere | Transfer | Emission |",
        "|---|---|---|---|---|",
    ]
    for case, rows in cases.items():
        counts = sorted({f(row.triangles for row in rows) for f in (min, max)})
        cells = [case, str(len(rows)), " to ".join(f"{count:,}" for count in counts)]
        for kind in ("transfer", "emission"):
            errors = [abs(row.errors[kind]) for row in rows if kind in row.errors]
            cells.append(f"{max(errors):.2%}" if errors else "")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=[*SPECTRA, "integrated"], metavar="TABLE")
    parser.add_argument("--rows", action="store_true", help="print each row as it is solved")
    parser.add_argument("-o", "--output", type=Path, help="also write the table to this file")
    arguments, comm = parser.parse_args(), MPI.COMM_WORLD
    if unknown := set(arguments.tables) - {*SPECTRA, "integrated"}:
        parser.error(f"no table {unknown.pop()!r}; there are {', '.join(SPECTRA)} and integrated")
    warnings.simplefilter("ignore")
    work = [(table, row) for table in arguments.tables for row in read_table(table)]
    found = {}
    for index in range(comm.rank, len(work), comm.size):
        check = check_integral if work[index][0] == "integrated" else check_frequency
        found[index] = outcome = check(*work[index])
        if arguments.rows:
            errors = ", ".join(f"{kind} {error:+.2%}" for kind, error in outcome.errors.items())
            print(f"{outcome.case}: {outcome.detail}; {outcome.triangles}: {errors}", flush=True)
    found = {index: outcome for part in comm.allgather(found) for index, outcome in part.items()}
    if comm.rank == 0:
        table = markdown([found[index] for index in sorted(found)])
        print(table)
        if arguments.output:
            arguments.output.write_text(table + "\n")


if __name__ == "__main__":
    main()
