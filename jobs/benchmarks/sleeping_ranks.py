"""How busy the queue keeps many ranks, with the tests' stand-in solver that sleeps for 1 s.

    mpiexec --oversubscribe -n 64 python jobs/benchmarks/sleeping_ranks.py

Sleeping needs no cores, so this runs on any machine with 130 MiB for each rank. The efficiency
is the time slept on a rank over the time from the first solve until the last is in the journal.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import mpifsc

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import fake_solver

SECONDS = 1.0
SOLVES_PER_RANK = 10
FSYNC_DELAYS = (0.0, 0.1)


class Stopwatch(mpifsc.Reporter):
    """Times a run from the handing out of its first task to the storing of its last."""

    start = stop = 0.0

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        self.start = time.perf_counter()

    def advance(self, omega: float, seconds: float) -> None:
        self.stop = time.perf_counter()


def measure(folder: Path, frequencies: int, configurations: int) -> tuple[float, float]:
    """Seconds in the queue, and in the whole of `solve`. Collective."""
    job = folder / "job.toml"
    if MPI.COMM_WORLD.rank == 0:
        spectrum = f"[spectrum]\nomega = {{ start = 1e13, stop = 1e14, count = {frequencies} }}\n"
        if frequencies == 1:
            spectrum = "[spectrum]\nomega = 1e14\n" + fake_solver.sweep_of(configurations)
        job = mpifsc.load_job(fake_solver.write_job(folder, None, spectrum))
    MPI.COMM_WORLD.Barrier()
    stopwatch, start = Stopwatch(), time.perf_counter()
    mpifsc.solve(job, folder / "out.h5", overwrite=True, progress=stopwatch)
    return stopwatch.stop - stopwatch.start, time.perf_counter() - start


def main() -> None:
    comm, real_fsync = MPI.COMM_WORLD, os.fsync
    fake_solver.install_for_good(seconds=SECONDS)
    count = SOLVES_PER_RANK * comm.size
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), comm.size, 1)  # Every rank loads its libraries.
        for delay in FSYNC_DELAYS:
            os.fsync = lambda file, delay=delay: (time.sleep(delay), real_fsync(file))[1]
            for frequencies, configurations in ((count, 1), (1, count)):
                queue, whole = measure(Path(folder), frequencies, configurations)
                if comm.rank == 0:
                    print(
                        f"{comm.size} ranks, {frequencies} x {configurations} solves, fsync "
                        f"+{delay} s: {queue:.2f} s, {SOLVES_PER_RANK * SECONDS / queue:.1%} "
                        f"efficient ({whole:.1f} s with planning and merging)",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
