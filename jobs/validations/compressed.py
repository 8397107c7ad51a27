"""Compressed against dense matrices on the same meshes, in each regime of docs/validation.md.

    python jobs/validations/compressed.py [CASE ...] [--triangles 1500]

It prints the largest relative difference among all Φ, and takes about ten minutes on one core.
On a sphere of fewer triangles nearly all blocks are near ones, which are not compressed.
"""

import argparse
import math
import time
from typing import Any

import numpy as np

import mpifsc
from mpifsc.benchmarking import frequency_solver, limited_threads
from mpifsc.constants import C_UM_PER_S

RESONANCE = 1.754e14
AGREEMENT = 1e-3
MATERIALS = {"glass": {"epsilon": "4 + 1i"}, "clear": {"epsilon": "4 + 1e-6i"}}
Table = dict[str, Any]


def edge(area: float, triangles: int) -> float:
    return math.sqrt(4 * area / (math.sqrt(3) * triangles))


def cases(triangles: int) -> dict[str, tuple[float, Table]]:
    """A frequency and the tables of a job, whose largest body has about so many triangles."""

    def sphere(material: str, z: float = 0.0, radius: float = 0.5) -> Table:
        size = edge(math.pi, triangles)
        shape = {"shape": "sphere", "radius": radius, "mesh_size": size}
        return shape | {"material": material, "translate": [0, 0, z]}

    def pair(material: str, gap: float = 0.5) -> Table:
        return {"bodies": [sphere(material), sphere(material, 1 + gap)]}

    torus = {"shape": "torus", "major_radius": 0.8, "minor_radius": 0.2, "material": "gold"}
    torus["mesh_size"] = edge(4 * math.pi**2 * 0.8 * 0.2, triangles)
    graded = {"shape": "sphere", "radius": 0.5, "material": "SiC", "max_triangles": triangles}
    stack = [
        {"name": "film", "material": "SiC", "thickness": 0.1},
        {"name": "wafer", "material": "SiO2"},
    ]
    return {
        "low-frequency": (4e-6 * C_UM_PER_S, pair("glass")),
        "gold": (1e14, pair("gold")),
        "weak-loss": (2 * C_UM_PER_S, pair("clear")),
        "small-gap": (RESONANCE, {"bodies": [graded, graded | {"translate": [0, 0, 1.02]}]}),
        "torus": (1e12, {"bodies": [torus, sphere("glass", 0.2, 0.3)]}),
        "coated-sphere": (RESONANCE, {"bodies": [sphere("SiC"), sphere("gold", 0, 0.3)]}),
        "over-layers": (RESONANCE, {"bodies": [sphere("SiC", 0.7)], "layers": stack}),
    }


def compare(name: str, omega: float, tables: Table) -> bool:
    """Print a row of the table. True if the two agree."""
    bodies = [{"name": str(n), **body} for n, body in enumerate(tables["bodies"])]
    common = {"method": "triangles", "materials": MATERIALS, "spectrum": {"omega": [omega]}}
    job = mpifsc.job_from_dict(common | tables | {"bodies": bodies})
    phi, seconds = [], []
    for matrices in ("dense", "compressed"):
        start = time.process_time()
        phi.append(frequency_solver(job, matrices).solve(omega).arrays["phi"])
        seconds.append(time.process_time() - start)
    difference = np.max(np.abs(phi[1] - phi[0]) / np.maximum(phi[0], np.finfo(float).tiny))
    triangles = sum(len(body.surface.triangles) for body in job.scene.bodies)
    times = f"{seconds[0]:.0f} s | {seconds[1]:.0f} s"
    print(f"| {name} | {triangles:,} | {difference:.0e} | {times} |", flush=True)
    return bool(difference <= AGREEMENT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases(1)))
    parser.add_argument("--triangles", type=int, default=1500, help="of the largest body")
    arguments = parser.parse_args()
    known = cases(arguments.triangles)
    if unknown := set(arguments.cases) - set(known):
        parser.error(f"no case {unknown.pop()!r}; there are {', '.join(known)}")
    print("| Case | Triangles | Difference | Dense | Compressed |\n|---|---|---|---|---|")
    with limited_threads(1):
        agreements = [compare(name, *known[name]) for name in arguments.cases or known]
    if not all(agreements):
        raise SystemExit(f"some differ by more than {AGREEMENT}")


if __name__ == "__main__":
    main()
