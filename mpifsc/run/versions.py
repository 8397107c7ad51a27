"""What a result records about the software that made it."""

import importlib.metadata
import platform

from mpifsc import __version__
from mpifsc.parallel.world import World

_PACKAGES = ("numpy", "scipy", "h5py", "mpi4py", "petsc4py", "slepc4py", "gmsh")


def versions(world: World) -> dict[str, str]:
    """The version of each part, by name. Not collective."""
    from mpifsc import native

    found = {"mpifsc": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            continue
    if world.comm is not None:
        from mpi4py import MPI

        found["mpi"] = " ".join(MPI.Get_library_version().strip("\0\n").splitlines()[0].split())
    return found | {"simd": native.simd_level(), "platform": platform.platform()}
