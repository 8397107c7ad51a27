"""Bodies of revolution against reference values, and their error estimate against the true error.

    python jobs/validations/revolution.py [GROUP ...] [--rows]

It fails if any value misses its bound. The reference values are those of the tests.
"""

import argparse
import csv
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mpifsc
from mpifsc import analytic
from mpifsc.constants import C_UM_PER_S

DATA = Path(__file__).parents[2] / "tests" / "data"
# The errors allowed at the default tolerance, and at the tight one.
USUAL_BOUND, TIGHT_TOLERANCE, TIGHT_BOUND = 1e-3, 1e-7, 1e-5
# The least share of the true error that the estimate may be.
LEAST_ESTIMATE = 1 / 3
# That of the exact tables, and of `analytic` as it is called here.
EXACT = 1e-8
Table = dict[str, Any]


class Case(NamedTuple):
    name: str
    job: Table
    phi: dict[str, float]  # by "source>target"; a source "A+B" is the sum of both
    accuracy: float = EXACT
    bound: float = USUAL_BOUND


def stored_cases(name: str) -> Iterator[Case]:
    for case in json.loads((DATA / "cases" / f"{name}.json").read_text()):
        if not any(any(body["translate"][:2]) for body in case["job"]["bodies"]):
            yield Case(**case)


def spheres(
    omega: float, *balls: tuple[float, float, complex, complex], medium: float = 1
) -> Table:
    """The job of spheres A, B, ..., each given by its radius, height, ε and μ."""
    materials, bodies = {"outside": {"epsilon": medium}}, []
    for name, (radius, z, epsilon, mu) in zip("AB", balls, strict=False):
        materials[name] = {"epsilon": formula(epsilon), "mu": formula(mu)}
        place = {"radius": radius, "translate": [0, 0, z]}
        bodies.append({"name": name, "shape": "sphere", "material": name, **place})
    tables = {"materials": materials, "environment": {"material": "outside"}, "bodies": bodies}
    return {**tables, "spectrum": {"omega": [omega]}}


def formula(value: complex) -> str:
    return f"{complex(value).real!r} + {complex(value).imag!r}i"


def tables() -> Iterator[Case]:
    """Every row of the exact tables of spheres, pairs and coated spheres."""
    for path in sorted([*DATA.glob("exact/*sphere*.csv"), *DATA.glob("exact/*pair.csv")]):
        for text in csv.DictReader(path.read_text().splitlines()):
            row = {key: float(value) for key, value in text.items()}
            radius, omega = row["radius_um"], row["omega_rad_s"]
            mu = complex(row.get("mu_re", 1), row.get("mu_im", 0))
            balls = [(radius, 0.0, complex(row["eps_re"], row["eps_im"]), mu)]
            name, phi = f"{path.stem}, {omega:.4g} rad/s", {"A>environment": row["phi"]}
            if "gap_um" in row:
                balls.append((radius, 2 * radius + row["gap_um"], *balls[0][2:]))
                name += f", gap {row['gap_um']:g}"
                phi = {"A>B": row["phi"], "A>environment": row["phi_env"]}
            elif "core_radius_um" in row:
                core = complex(row["core_eps_re"], row["core_eps_im"])
                balls.append((row["core_radius_um"], 0.0, core, 1))
                phi = {"A+B>environment": row["phi"]}
            yield Case(name, spheres(omega, *balls, medium=row.get("eps_medium", 1)), phi)


def sizes() -> Iterator[Case]:
    """Spheres from kR = 1e-6 to 100."""
    for size in (1e-6, 1e-3, 1, 10, 100):
        for epsilon in (2.1 + 0.05j, -4400 + 1200j):
            omega = size * C_UM_PER_S
            phi = {"A>environment": float(analytic.sphere_emission(omega, 1, epsilon))}
            yield Case(f"kR = {size:g}, ε = {epsilon}", spheres(omega, (1, 0, epsilon, 1)), phi)


def tight() -> Iterator[Case]:
    """Spheres, pairs and coated spheres at the tight tolerance."""
    silicon_carbide, gold = (complex(mpifsc.epsilon(name, 1.754e14)) for name in ("SiC", "gold"))
    for omega, epsilon, mu in (
        (1.754e14, silicon_carbide, 1),
        (1.754e14, gold, 1),
        (1e10, 10 + 0.3j, 1),
        (1.5e15, 12 + 1e-4j, 1),
        (6e14, 3 + 1j, 2 + 0.5j),
    ):
        ball, found = (0.5, 0.0, epsilon, mu), {}
        alone = analytic.sphere_emission(omega, 0.5, epsilon, mu)
        found["sphere"] = [ball], {"A>environment": alone}
        coated = analytic.coated_sphere_emission(omega, 0.5, epsilon, 0.3, -6 + 1j, mu)
        found["coated sphere"] = [ball, (0.3, 0.0, -6 + 1j, 1)], {"A+B>environment": coated}
        for gap in (0.5, 0.1):
            pair = analytic.sphere_pair(omega, 0.5, gap, epsilon, mu, tolerance=EXACT)
            phi = {"A>B": pair[0], "A>environment": pair[1]}
            found[f"pair, gap {gap}"] = [ball, (0.5, 1 + gap, epsilon, mu)], phi
        for name, (balls, phi) in found.items():
            job = spheres(omega, *balls) | {"tolerance": TIGHT_TOLERANCE}
            yield Case(f"{name}, {omega:.4g} rad/s, ε = {epsilon:.5g}", job, phi, bound=TIGHT_BOUND)


GROUPS: dict[str, Callable[[], Iterator[Case]]] = {
    "shapes": lambda: stored_cases("revolution"),
    "stacks": lambda: stored_cases("stacks"),
    "tables": tables,
    "sizes": sizes,
    "tight": tight,
}


def errors(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The true and the estimated relative error of each of the case's values."""
    result = mpifsc.solve(mpifsc.job_from_dict(case.job))
    if result.method != "revolution" or result.phi_error is None:
        sys.exit(f"{case.name}: solved with {result.method}")
    found = []
    for pair, expected in case.phi.items():
        sources, target = pair.split(">")
        rows = [result.body_names.index(source) for source in sources.split("+")]
        at = 0, 0, rows, result.target_names.index(target)
        misses = abs(result.phi[at].sum() - expected), result.phi_error[at].sum()
        # A Φ that is exactly 0 has to come out so.
        found.append(
            [miss / expected if expected else np.inf * miss if miss else 0 for miss in misses]
        )
    true, estimated = np.array(found, float).T
    return true, estimated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--rows", action="store_true", help="print each case")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no group {unknown.pop()!r}; there are {', '.join(GROUPS)}")
    # Of a coated sphere only the emission is used.
    warnings.filterwarnings("ignore", ".*both absorb")
    lines, failures = [], []
    for group in arguments.groups or GROUPS:
        worst, least, values, began = 0.0, np.inf, 0, time.process_time()
        for case in GROUPS[group]():
            start = time.process_time()
            true, estimated = errors(case)
            # Only what exceeds the accuracy of the reference is known to be our error.
            ours = true > case.accuracy
            ratio = (estimated[ours] / (true[ours] - case.accuracy)).min(initial=np.inf)
            if not true.max() <= case.bound + case.accuracy or ratio < LEAST_ESTIMATE:
                failures.append(case.name)
            worst, least, values = max(worst, true.max()), min(least, ratio), values + len(true)
            if arguments.rows:
                print(
                    f"{case.name:<58} error {true.max():.1e}, estimate {estimated.max():.1e}, "
                    f"least ratio {ratio:6.3g}, {time.process_time() - start:5.1f} s",
                    flush=True,
                )
        seconds = time.process_time() - began
        lines.append(f"| {group} | {values} | {worst:.1e} | {least:.2g} | {seconds:.0f} s |")
    print("| Group | Values | Largest error | Least estimate / error | CPU |\n" + "|---" * 5 + "|")
    print("\n".join(lines))
    if failures:
        sys.exit("Out of bounds: " + "; ".join(failures))


if __name__ == "__main__":
    main()
