"""Solve small jobs with every output on groups of several sizes, and compare with one rank.

    python jobs/validations/groups.py [--ranks 2 3 6 9 18 32] [--launcher "srun -n"]

Start it outside mpirun, as it launches each run itself.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import mpifsc

TOLERANCE = 1e-6
COMMON = """
method = "triangles"
spectrum = { omega = [1.72e14] }

[outputs]
channels = 2
maps = true
pattern = { directions = [[20, 60], [80, 230]] }
fields = { points = [[0, 0.9, 0.8], [3, 0, 1]] }

[[bodies]]
name = "A"
shape = "sphere"
radius = 0.5
translate = [0, 0, 2]
material = "SiC"
mesh_size = EDGE

[[bodies]]
name = "B"
shape = "sphere"
radius = 0.3
mesh_size = 0.1
"""
# A distant pair takes the low-rank path, and a close pair on a coarse mesh the dense one.
JOBS = {
    "low-rank": COMMON.replace("EDGE", "0.15") + 'material = "gold"\ntranslate = [0.3, 0, 5]\n',
    "dense": COMMON.replace("EDGE", "0.25") + 'material = "SiO2"\ntranslate = [0.05, 0, 2.82]\n',
}


def solve(path: str, ranks: int, options: argparse.Namespace) -> mpifsc.Result:
    job, output = options.folder / f"{path}.toml", options.folder / f"{path}-{ranks}.h5"
    job.write_text(JOBS[path])
    command = [*shlex.split(options.launcher), ranks, sys.executable, "-m", "mpifsc", "run", job]
    flags = ["-o", output, "--ranks-per-frequency", ranks, "--threads", 1, "--overwrite", "--quiet"]
    subprocess.run([str(word) for word in command + flags], stdout=subprocess.DEVNULL, check=True)
    result = mpifsc.load_result(output)
    if np.any(result.seconds.get("coupling", 0)) != (path == "low-rank"):
        sys.exit(f"On {ranks} ranks the job did not take the {path} path.")
    return result


def differences(result: mpifsc.Result, alone: mpifsc.Result) -> dict[str, float]:
    """Of each Φ relative to itself, and of each output relative to its largest value."""
    used = alone.phi > 0
    found = {"phi": np.abs(result.phi[used] / alone.phi[used] - 1).max()}
    for name in sorted(set(alone.array_names) - {"phi"}):
        (_, values), (_, expected) = result.array(name), alone.array(name)
        found[name] = np.abs(values - expected).max() / np.abs(expected).max()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ranks", nargs="+", type=int, default=[2, 3, 6, 9, 18, 32])
    parser.add_argument("--launcher", default="mpirun --oversubscribe -n")
    parser.add_argument("--folder", type=Path, default=Path("output/groups"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    alone, agree = {path: solve(path, 1, options) for path in JOBS}, True
    for ranks in sorted(set(options.ranks) - {1}):
        for path in JOBS:
            found = differences(solve(path, ranks, options), alone[path])
            agree &= all(difference <= TOLERANCE for difference in found.values())
            row = ", ".join(f"{name} {difference:.0e}" for name, difference in found.items())
            print(f"{ranks:3} ranks, {path:9}{row}", flush=True)
    if not agree:
        sys.exit(f"Some differences exceed {TOLERANCE:g}.")


if __name__ == "__main__":
    main()
