"""mpifsc info: the libraries in use, and whether they run at their best on this processor."""

import argparse
import importlib.metadata
import platform
import re
from collections.abc import Callable, Iterator, Set
from pathlib import Path
from typing import Any

from mpifsc import __version__
from mpifsc.cli.options.selection import print_warning
from mpifsc.errors import InputError
from mpifsc.parallel.failure import on_all_together
from mpifsc.parallel.world import launched_world

_PACKAGES = {"NumPy": "numpy", "SciPy": "scipy"} | {
    name: name for name in ("mpi4py", "h5py", "meshio", "gmsh", "matplotlib")
}
# Widest first: an instruction set, the processor flags it needs, and OpenBLAS's kernels for it.
_KERNELS: tuple[tuple[str, set[str], tuple[str, ...]], ...] = (
    ("AVX-512", {"avx512f", "avx512vl"}, ("SkylakeX", "Cooperlake", "SapphireRapids")),
    ("AVX2", {"avx2", "fma"}, ("Haswell", "Zen", "Excavator")),
    ("AVX", {"avx"}, ("Sandybridge", "Bulldozer", "Piledriver", "Steamroller")),
    ("SSE", set(), ("Katmai", "Prescott", "Core2", "Penryn", "Nehalem", "Barcelona", "Atom")),
)


def register(subparsers: Any) -> None:
    """Add the command."""
    summary = "show versions, MPI, PETSc, hmat-oss, the BLAS kernels and the SIMD level"
    subparsers.add_parser("info", help=summary, description=summary).set_defaults(func=_info)


def _info(arguments: argparse.Namespace) -> int:
    """Collective, since PETSc starts on all ranks together."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own)
    from threadpoolctl import threadpool_info

    name, flags = _processor()
    rows = [
        ("mpifsc", f"{__version__} in {Path(__file__).parents[1]}"),
        ("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"),
        ("Packages", ", ".join(_package_versions())),
        ("Processor", name),
        ("SIMD", _or_reason(_simd)),
        ("MPI", _or_reason(_mpi)),
        ("PETSc", _or_reason(_petsc)),
        ("Compressed", _or_reason(_compressed)),
    ]
    libraries = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    libraries.sort(key=lambda pool: pool["filepath"])
    for pool in libraries:
        kernel = pool.get("architecture") or "not reported"
        text = f"{pool['internal_api']} {pool['version']}, kernel {kernel}: {pool['filepath']}"
        rows.append(("BLAS", text))
    for title, text in rows:
        print(f"{title:<10} {text}")
    if launched_world().rank == 0:
        for pool in libraries:
            if pool["internal_api"] == "openblas" and (
                advice := kernel_advice(pool.get("architecture") or "", flags)
            ):
                print_warning(f"{pool['filepath']} {advice}")
    return 0


def kernel_advice(kernel: str, flags: Set[str]) -> str | None:
    """An OpenBLAS older than the processor falls back, silently, to a much slower kernel."""
    best = next(level for level, (_, needed, _) in enumerate(_KERNELS) if needed <= flags)
    for instructions, _, names in _KERNELS[best + 1 :]:
        if kernel.casefold() in map(str.casefold, names):
            available, _, (better, *_) = _KERNELS[best]
            return (
                f"runs its {kernel} kernel ({instructions}), but this processor has {available}; "
                f"set OPENBLAS_CORETYPE={better}, or install a newer OpenBLAS"
            )
    return None


def _or_reason(describe: Callable[[], str]) -> str:
    """This command is how a broken installation is examined, so it carries on."""
    try:
        return describe()
    except (InputError, ImportError, RuntimeError, OSError) as error:
        return "not available: " + " ".join(str(error).split())


def _simd() -> str:
    from mpifsc import native

    return f"{native.simd_level()} (this processor can run {', '.join(native.simd_levels())})"


def _mpi() -> str:
    from mpi4py import MPI

    library = " ".join(re.split(r"[,\n\0]", MPI.Get_library_version())[0].split())
    return f"{library}; ranks: {MPI.COMM_WORLD.Get_size()}"


def _petsc() -> str:
    from mpifsc.linalg.petsc import loading

    world = launched_world()
    # Starting is collective, so no rank may begin until all know that all can.
    problems = world.gather_all(loading.import_problem())
    for rank, problem in enumerate(problems):
        if problem is not None:
            where = "" if all(problems) else f" on rank {rank}"
            return f"not usable{where}, so each frequency stays on one rank: {problem}"
    return on_all_together(world, loading.describe)


def _compressed() -> str:
    from mpifsc.linalg.compressed import library

    return library.describe()


def _package_versions() -> Iterator[str]:
    for title, package in _PACKAGES.items():
        try:
            yield f"{title} {importlib.metadata.version(package)}"
        except importlib.metadata.PackageNotFoundError:
            yield f"{title} not from pip"


def _processor() -> tuple[str, set[str]]:
    try:
        text = Path("/proc/cpuinfo").read_text()
    except OSError:
        text = ""
    facts = dict(re.findall(r"^(model name|flags)\s*: (.*)$", text, re.MULTILINE))
    return facts.get("model name", platform.machine()), set(facts.get("flags", "").split())
