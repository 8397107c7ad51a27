"""Start Python under a real mpiexec."""

import os
import subprocess
import sys
from pathlib import Path


def mpiexec_command(ranks, *arguments):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def mpiexec_environment():
    """Let Open MPI run as root and with more ranks than cores."""
    # A parent that has started MPI leaves variables that make a child try to join its job.
    inherited = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "OPAL_")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(inherited)}
    # The ranks are to choose their own thread counts.
    environment = {k: v for k, v in environment.items() if not k.endswith("_NUM_THREADS")}
    return environment | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_mpi_yield_when_idle": "1",
        # A rank that only yields loses a whole time slice to any busy process, at every message.
        "OMPI_MCA_threads_pthreads_yield_strategy": "nanosleep",
        "PYTHONPATH": os.pathsep.join(
            filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
        ),
    }


def mpiexec(ranks, *arguments, timeout=600, cwd=None):
    """Run `python arguments...` on `ranks` ranks, or without mpiexec for 0."""
    return subprocess.run(
        mpiexec_command(ranks, *arguments),
        env=mpiexec_environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
    )
