"""A stand-in for the solver that can be slow, stall or fail on cue, and a job to give it.

As a script it is the mpifsc command with the stand-in; its first argument is the cues, as JSON.
"""

import ctypes
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from mpifsc.errors import InputError
from mpifsc.flux.method import Cost, FrequencySolver
from mpifsc.flux.request import Step

SCRIPT = Path(__file__)
JOB = """
method = "triangles"

[[bodies]]
name = "A"
shape = "sphere"
radius = 0.5
mesh_size = 0.6
material = "SiC"
temperature = 300

[[bodies]]
name = "B"
shape = "sphere"
radius = 0.5
mesh_size = 0.6
translate = [0, 0, 2.5]
material = "SiC"
temperature = 280
"""


def write_job(folder, count=6, extra="", name="job.toml"):
    """`count` frequencies, 1e14, 1.01e14, ...; or for None an adaptive integral."""
    omegas = [1e14 + 1e12 * index for index in range(count or 0)]
    path = folder / name
    path.write_text(JOB + (f"[spectrum]\nomega = {omegas}\n" if count else "") + extra)
    return path


def sweep_of(count):
    """The lines that give the job `count` configurations."""
    return f"[sweep]\nbody = 'B'\ntranslate = {[[0, 0, index / 100] for index in range(count)]}\n"


def spectrum(omega):
    """One broad line."""
    x = np.asarray(omega) / 1e14
    return 1e-3 * x**2 / ((x**2 - 2) ** 2 + (0.2 * x) ** 2)


def logged(folder):
    """One entry for each configuration that a rank has begun."""
    path = folder / "solves.log"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


class FakeSolver(FrequencySolver):
    """Cues: log (a folder), seconds (for each configuration), stall_from and interrupt_from (an ω),
    interrupt_step (a configuration), blocked_rank with until, and fail with failing_ranks.
    """

    cues = {}  # noqa: RUF012

    def __init__(self, scene, request, comm=None):
        self.scene, self.request, self.comm = scene, request, comm
        self.rank = int(os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", 0)))
        if "log" in self.cues:  # Looking for the libraries takes longer than the queue does.
            self.threads = max(pool["num_threads"] for pool in threadpool_info())

    def sweep(self, omega, configurations):
        if omega >= self.cues.get("interrupt_from", np.inf):
            raise KeyboardInterrupt
        arrays = self._arrays(omega)
        for index in configurations:
            if index == self.cues.get("interrupt_step"):
                raise KeyboardInterrupt
            self._log(omega, index)
            self._follow_cues(omega)
            yield Step(index, {name: a[index] for name, a in arrays.items()}, {"assembly": 0.001})

    def _follow_cues(self, omega):
        cues = self.cues
        time.sleep(cues.get("seconds", 0))
        while omega >= cues.get("stall_from", np.inf):
            time.sleep(0.05)
        if self.rank == cues.get("blocked_rank"):
            while len({entry["omega"] for entry in logged(Path(cues["log"]))}) < cues["until"]:
                time.sleep(0.01)
        if self.rank in cues.get("failing_ranks", ()):
            raise {"input": InputError, "bug": ZeroDivisionError}[cues["fail"]]("failed on cue")
        if cues.get("hold_python_lock"):
            ctypes.PyDLL(None).sleep(100)  # As a PETSc collective does, waiting for a lost rank.
        if self.comm is not None:
            assert self.comm.allreduce(omega, op=max) == self.comm.allreduce(omega, op=min)

    def _log(self, omega, configuration):
        if "log" not in self.cues:
            return
        entry = {
            "omega": omega,
            "configuration": configuration,
            "matrices": self.request.matrices,
            "rank": self.rank,
            "pid": os.getpid(),
            "group": 1 if self.comm is None else self.comm.size,
            "threads": self.threads,
            "time": time.time(),
        }
        with open(Path(self.cues["log"]) / "solves.log", "a") as stream:
            stream.write(json.dumps(entry) + "\n")

    def _arrays(self, omega):
        """Each output is a fixed share of the Φ it belongs to."""
        scene, request = self.scene, self.request
        bodies, configurations = len(scene.bodies), len(scene.configurations)
        pairs = 1 + np.add.outer(np.arange(bodies), np.arange(len(scene.target_names), dtype=float))
        np.fill_diagonal(pairs, 0)
        phi = spectrum(omega) * pairs / np.arange(1, configurations + 1)[:, None, None]
        arrays = {"phi": phi}
        if request.channels:
            arrays["channels"] = 2 * np.pi * phi[..., None] * np.eye(request.channels)[0]
        if request.maps:
            counts = [part.stop - part.start for part in scene.map_slices()]
            arrays["maps"] = np.repeat(phi.swapaxes(1, 2) / counts, counts, axis=2)
        if request.directions is not None:
            isotropic = np.full((len(request.directions), 2), 1 / (8 * np.pi))
            arrays["pattern"] = phi[..., -1, None, None] * isotropic
        if request.points is not None:
            outside = np.where(np.linalg.norm(request.points, axis=1) < 0.5, np.nan, 1)
            arrays["energy"] = phi[..., -1, None] * outside
            arrays["poynting"] = arrays["energy"][..., None] * [0, 0, -1]
        return arrays


def install(monkeypatch, **cues):
    monkeypatch.setattr("mpifsc.flux.triangles.method.solver", FakeSolver)
    monkeypatch.setattr(FakeSolver, "cues", cues)


def install_for_good(**cues):
    """For a process that will never want the real solver."""
    from mpifsc.flux.triangles import method

    method.solver, FakeSolver.cues = FakeSolver, cues


def arguments(job, *flags, **cues):
    """What to hand to `launch.mpiexec` to run `job` into out.h5 beside it."""
    cues = json.dumps({"log": str(job.parent), **cues})
    return SCRIPT, cues, "run", job, "-o", job.parent / "out.h5", *flags


if __name__ == "__main__":
    import resource

    from mpifsc.cli.main import main
    from mpifsc.parallel import failure
    from mpifsc.parallel.world import launched_world
    from mpifsc.run import groups

    install_for_good(**json.loads(sys.argv[1]))
    failure.GRACE_SECONDS = FakeSolver.cues.get("grace", 60)
    groups.PORTION_SECONDS = FakeSolver.cues.get("portion_seconds", groups.PORTION_SECONDS)
    if "unknowns" in FakeSolver.cues:
        from mpifsc.flux.triangles import method

        size = FakeSolver.cues["unknowns"]
        method.cost = lambda scene, request, omega, ranks: Cost(size, 1e6, size**3, 0.0)
    if "single_threaded_mpi" in FakeSolver.cues:
        import mpi4py

        mpi4py.rc.thread_level = "single"
    if "disk_bytes" in FakeSolver.cues:
        launched_world()  # MPI makes large files of its own when it starts.
        resource.setrlimit(resource.RLIMIT_FSIZE, (FakeSolver.cues["disk_bytes"],) * 2)
    sys.exit(main(sys.argv[2:]))
