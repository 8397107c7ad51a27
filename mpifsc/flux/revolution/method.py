"""Bodies of revolution as a `flux.method.Method`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpifsc.errors import InputError
from mpifsc.flux.method import Cost, FrequencySolver
from mpifsc.flux.request import Request
from mpifsc.flux.revolution.cost import estimate_cost
from mpifsc.flux.revolution.discretisation import coaxial
from mpifsc.flux.revolution.solver import RevolutionSolver
from mpifsc.geometry.scene import Scene
from mpifsc.layers import stack

if TYPE_CHECKING:
    from mpi4py import MPI

USES_PETSC = False


def refusal(scene: Scene, request: Request, omegas: Sequence[float]) -> str | None:
    """Why the scene cannot be solved as requested at these frequencies (rad/s), or None."""
    try:
        coaxial(scene)
    except InputError as error:
        return str(error)
    if request.points is not None:
        return 'fields at points are computed only with method = "triangles"'
    if request.matrices == "compressed":
        return 'compressed matrices serve only method = "triangles"'
    for body, parent in zip(scene.bodies, scene.parents, strict=True):
        outside = scene.medium if parent is None else scene.bodies[parent].material
        if outside.is_perfect_conductor and body.material.is_perfect_conductor:
            return f"body {body.name!r} is a perfect conductor inside another; leave it out"
    return stack.refusal(scene, omegas)


def cost(scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
    """For a group of `ranks`, at frequencies up to `omega` (rad/s). Unknowns are a mode's."""
    return estimate_cost(scene, request, omega, ranks)


def solver(scene: Scene, request: Request, comm: "MPI.Intracomm | None") -> FrequencySolver:
    """Collective over `comm`; None is one rank. Raises InputError without a common axis."""
    coaxial(scene)
    return RevolutionSolver(scene, request, comm)
