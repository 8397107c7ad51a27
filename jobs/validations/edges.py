"""The errors of default triangle meshes on bodies with sharp or rounded edges.

    python jobs/validations/edges.py [WORD ...]

Words pick the cases whose names hold one of them. It fails if a case misses its bound.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mpifsc

CASES = Path(__file__).parents[2] / "tests" / "data" / "cases" / "revolution.json"
STORED = (
    "gold rod",
    "two dielectric discs",
    "two gold discs",
    "sphere over a disc",
    "prolate spheroid",
)
BOUND = 0.01
# Gold at 2e14 rad/s, and SiC at 1.7e14 and at its surface resonance.
GOLD, POLAR, RESONANT = "-4381 + 1166i", "-4.576 + 0.263i", "-1.037 + 0.130i"
DISC = {"shape": "cylinder", "radius": 0.5, "length": 0.2}
RING = {"shape": "ring", "inner_radius": 0.3, "outer_radius": 0.5, "thickness": 0.2}
CAPSULE = {"shape": "cylinder", "radius": 0.2, "length": 2, "edge_radius": 0.2}
CUBE = {"shape": "box", "size": [1, 1, 1]}
TIP = {"shape": "tip", "radius": 0.05, "half_angle": 20, "length": 1}
STUD = {
    "shape": "revolved",
    "profile": [[0, 0], [0.2, 0], [0.2, 0.4], [0.5, 0.4], [0.35, 0.62], [0, 0.7]],
    "smooth": True,
    "corners": [2, 3, 4],
}
Table = dict[str, Any]


class Case(NamedTuple):
    name: str
    job: Table
    phi: dict[str, float] | None = None  # by "source>target", if it is known
    bound: float | None = BOUND  # None where the job must warn of its edges instead


def alone(name: str, body: Table, epsilon: str, bound: float | None = BOUND) -> Case:
    job = {
        "materials": {"own": {"epsilon": epsilon}},
        "bodies": [{"name": "A", "material": "own", **body}],
        "spectrum": {"omega": [2e14]},
    }
    return Case(f"{name}, ε = {epsilon}", job, bound=bound)


def cases() -> Iterator[Case]:
    for case in json.loads(CASES.read_text()):
        if case["name"] in STORED:
            yield Case(case["name"], case["job"], case["phi"])
    for epsilon in ("4 + 1i", GOLD, "-6 + 1i"):
        yield alone("ring", RING, epsilon)
    for epsilon in ("4 + 1i", GOLD):
        yield alone("cube", CUBE, epsilon)
    yield alone("revolved stud", STUD, GOLD)
    for epsilon in (GOLD, POLAR, RESONANT):
        yield alone("rounded disc", DISC | {"edge_radius": 0.04}, epsilon)
    yield alone("capsule", CAPSULE, GOLD)
    yield alone("sharp disc", DISC, "-12 + 0.5i")
    # A narrow resonance of the whole body magnifies the error, as it does for spheres.
    yield alone("sharp disc", DISC, "-7 + 0.3i", None)
    yield alone("sharp tip", TIP, POLAR, None)


def solved(job: Table, method: str) -> dict[str, float]:
    result = mpifsc.solve(mpifsc.job_from_dict(job | {"method": method}))
    return {
        f"{source}>{target}": result.phi[0, 0, row, column]
        for row, source in enumerate(result.body_names)
        for column, target in enumerate(result.target_names)
        if column > row
    }


def errors(case: Case) -> tuple[list[float], str]:
    """The relative error of each Φ, and what it is measured against."""
    if case.job["bodies"][0]["shape"] == "box":
        study = mpifsc.converge(mpifsc.job_from_dict(case.job), levels=3)
        best, doubt = study.extrapolated[0, 0, 0, -1], study.error[0, 0, 0, -1]
        return [study.values[0, 0, 0, 0, -1] / best - 1], f"`converge`, ±{doubt / best:.2%}"
    exact, found = case.phi or solved(case.job, "revolution"), solved(case.job, "triangles")
    source = "stored values" if case.phi else "revolution"
    return [found[pair] / value - 1 for pair, value in exact.items()], source


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    words = parser.parse_args().words
    chosen = [case for case in cases() if not words or any(word in case.name for word in words)]
    if not chosen:
        parser.error(f"the cases are: {'; '.join(case.name for case in cases())}")
    warnings.simplefilter("ignore")
    print("| Case | Unknowns | Largest error | Against |\n|---|---|---|---|")
    missed = []
    for case in chosen:
        job = mpifsc.job_from_dict(case.job | {"method": "triangles"})
        unknowns = 3 * sum(len(body.surface.triangles) for body in job.scene.bodies)
        found, source = errors(case)
        error = max(map(abs, found))
        warns = any("sharp edges" in warning for warning in job.warnings)
        remark = ", with a warning" if warns else ""
        print(f"| {case.name} | {unknowns:,} | {error:.2%}{remark} | {source} |", flush=True)
        if not (warns if case.bound is None else error <= case.bound):
            missed.append(case.name)
    if missed:
        print(f"Missed: {'; '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
