"""The conductance from a particle to graphene, and to the glass below, against the Fermi level.

    mpirun -n 4 python jobs/examples/particle_over_graphene.py [FERMI_LEVEL_IN_EV ...]

It peaks where the plasmon, at the particle's resonance, is about as long as the particle is high.
"""

import sys
import tomllib
from pathlib import Path

from mpi4py import MPI

import mpifsc

FERMI_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.8)


def main() -> None:
    job = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    rows = ["fermi_level (eV), to graphene (W/K), to glass (W/K)"]
    for level in [float(word) for word in sys.argv[1:]] or FERMI_LEVELS:
        job["layers"][0]["conductance"]["fermi_level"] = level
        result = mpifsc.solve(mpifsc.job_from_dict(job))
        to = dict(zip(result.scene.target_names, result.power().conductance[0, 0], strict=True))
        rows.append(f"{level:g}, {to['graphene']:.4e}, {to['glass']:.4e}")
    if MPI.COMM_WORLD.rank == 0:
        print("\n".join(rows))


if __name__ == "__main__":
    main()
