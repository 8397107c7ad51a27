"""The method on triangles, as `mpifsc.flux.method.Method` describes it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpifsc.flux.method import Cost
from mpifsc.flux.request import Request
from mpifsc.flux.triangles import refusals
from mpifsc.flux.triangles.compressed.cost import compressed_cost
from mpifsc.flux.triangles.compressed.solver import CompressedSolver
from mpifsc.flux.triangles.cost import estimate_cost
from mpifsc.flux.triangles.solver import Solver
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.compressed import library

if TYPE_CHECKING:
    from mpi4py import MPI

USES_PETSC = True


def refusal(scene: Scene, request: Request, omegas: Sequence[float]) -> str | None:
    """Why the scene cannot be solved as requested at these frequencies (rad/s), or None."""
    if request.matrices == "compressed" and (reason := library.refusal()):
        return reason
    return refusals.refusal(scene, request, omegas)


def cost(scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
    """For a group of `ranks`, at frequencies up to `omega` (rad/s)."""
    if request.matrices == "compressed":
        return compressed_cost(scene, request, omega)
    return estimate_cost(scene, request, omega, ranks)


def solver(scene: Scene, request: Request, comm: "MPI.Intracomm | None" = None) -> Solver:
    """Collective over `comm`; None is one rank, which is all that compressed matrices use."""
    kind = CompressedSolver if request.matrices == "compressed" else Solver
    return kind(scene, request, comm)
