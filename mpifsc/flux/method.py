"""The seam between a run and a way of solving. A method is the module flux/NAME/method.py."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from mpifsc.flux.request import Request, Solution, Step
from mpifsc.geometry.scene import Scene

if TYPE_CHECKING:
    from mpi4py import MPI

METHODS = ("triangles", "revolution")


@dataclass(frozen=True)
class Cost:
    """Of one frequency in all configurations. `flops` are the whole group's; the others a rank's.

    bytes_per_rank: above an idle rank's memory.
    shared_fraction: the part of the time that is spent once, however many configurations follow.
    """

    unknowns: int
    bytes_per_rank: float
    flops: float
    assembly_seconds: float
    shared_fraction: float = 0.0


class FrequencySolver(ABC):
    """Holds all that does not depend on frequency. Methods are collective over its group.

    Between solves `request` may be replaced by one that differs in its outputs.
    """

    scene: Scene
    request: Request

    @abstractmethod
    def sweep(self, omega: float, configurations: Sequence[int]) -> Iterator[Step]:
        """The given configurations at `omega` (rad/s), each as it finishes, in any order.

        They share what work they can. Every rank of the group gets every step.
        """

    def solve(self, omega: float) -> Solution:
        """Every configuration at `omega` (rad/s)."""
        return joined(omega, self.sweep(omega, range(len(self.scene.configurations))))


class Method(Protocol):
    """What a run needs of a way of solving."""

    # Whether groups of several ranks need PETSc.
    USES_PETSC: bool

    def refusal(self, scene: Scene, request: Request, omegas: Sequence[float]) -> str | None:
        """Why the scene cannot be solved as requested at these frequencies (rad/s), or None."""

    def cost(self, scene: Scene, request: Request, omega: float, ranks: int) -> Cost:
        """For a group of `ranks`, at frequencies up to `omega` (rad/s)."""

    def solver(
        self, scene: Scene, request: Request, comm: "MPI.Intracomm | None"
    ) -> FrequencySolver:
        """Collective over `comm`; None is one rank."""


def method_named(name: str) -> Method:
    """One of METHODS. It is loaded here, so that reading a result needs no solver."""
    return cast(Method, import_module(f"mpifsc.flux.{name}.method"))


def joined(omega: float, steps: Iterable[Step]) -> Solution:
    """The solution that the steps of all configurations make up."""
    ordered = sorted(steps, key=lambda step: step.configuration)
    seconds: Counter[str] = Counter()
    for step in ordered:
        seconds.update(step.seconds)
    arrays = {name: np.stack([s.arrays[name] for s in ordered]) for name in ordered[0].arrays}
    return Solution(omega, arrays, dict(seconds))
