"""Finds and starts PETSc and SLEPc, which only groups of several ranks need."""

import ctypes
import os
import shlex
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from mpifsc.errors import InputError

_ADVICE = (
    "Several ranks per frequency need petsc4py and slepc4py with complex double-precision numbers "
    "and ScaLAPACK. On Debian, ./bootstrap.sh installs them; elsewhere configure PETSc with "
    "--with-scalar-type=complex --download-scalapack, or install py-slepc4py "
    "^petsc+complex+scalapack with Spack (see docs/clusters.md). --ranks-per-frequency 1 needs none"
)
_options: list[str] = []


def set_options(arguments: list[str]) -> None:
    """Pass command-line options to PETSc. Some, such as -log_view, work only before it starts."""
    _options[:] = arguments
    if (running := sys.modules.get("petsc4py.PETSc")) and running.Sys.isInitialized():
        running.Options().insertString(shlex.join(arguments))


def given_options() -> set[str]:
    """The names, without their dash, of the options that the user gave PETSc."""
    words = [*_options, *os.environ.get("PETSC_OPTIONS", "").split()]
    return {word[1:] for word in words if word.startswith("-")}


def import_problem() -> str | None:
    """Why this rank cannot load PETSc and SLEPc, with the cure, or None. Not collective.

    Starting PETSc is collective, so the ranks must agree on this before any of them tries.
    """
    from mpi4py import MPI  # noqa: F401

    _widen_panels()
    for name in ("PETSc", "SLEPc"):
        try:
            # This loads the extension module and its libraries, and starts nothing.
            getattr(import_module(f"{name.lower()}4py.lib"), f"Import{name}")()
        except (ImportError, ValueError, OSError) as error:
            return f"{name} cannot be loaded: {error}. {_ADVICE}"
    return None


def require_petsc() -> tuple[ModuleType, ModuleType]:
    """The modules PETSc and SLEPc. The first call is collective over all ranks."""
    try:
        return _start()
    except ImportError as error:
        raise InputError(f"{error}. {_ADVICE}") from None


def describe() -> str:
    """The versions in use, or why there are none. The first call is collective over all ranks."""
    try:
        petsc, slepc = _start()
    except ImportError as error:
        return f"not usable, so each frequency stays on one rank ({error})"
    versions = [".".join(map(str, module.Sys.getVersion())) for module in (petsc, slepc)]
    return f"{versions[0]}, complex, with ScaLAPACK; SLEPc {versions[1]}"


def _widen_panels() -> None:
    """Offer ScaLAPACK the block size of native/pblas. One that keeps its own is only slower."""
    if (library := find_spec("mpifsc.native._pblas")) and library.origin:
        ctypes.CDLL(library.origin, ctypes.RTLD_GLOBAL)


def _start() -> tuple[ModuleType, ModuleType]:
    # PETSc would start MPI without support for the thread that serves the frequency queue.
    from mpi4py import MPI  # noqa: F401

    _widen_panels()
    try:
        import petsc4py

        # Its handler would turn the SIGTERM of a wall-time limit into a crash.
        petsc4py.init(["mpifsc", "-no_signal_handler", *_options])
        petsc = import_module("petsc4py.PETSc")
    except (ImportError, ValueError) as error:
        raise ImportError(f"PETSc cannot be loaded: {error}") from None
    if petsc.ScalarType.__name__ != "complex128":
        raise ImportError(f"this PETSc works with {petsc.ScalarType.__name__}, not complex128")
    if not petsc.Sys.hasExternalPackage("scalapack"):
        raise ImportError("this PETSc was built without ScaLAPACK")
    try:
        import slepc4py

        # Importing the module starts it only if `import_problem` has not loaded it before.
        slepc4py.init()
        slepc = import_module("slepc4py.SLEPc")
    except (ImportError, ValueError) as error:
        raise ImportError(f"SLEPc cannot be loaded: {error}") from None
    return petsc, slepc
