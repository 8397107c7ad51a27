"""The parts of a result: what was asked, and what each frequency gave."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene
from mpifsc.materials.base import Material

if TYPE_CHECKING:
    from mpifsc.job.reading import Job

# Each output's unit and axes after the frequency axis.
ARRAYS = {
    "phi": ("1", "configuration, source, target"),
    "channels": ("1", "configuration, source, target, channel"),
    "maps": ("1", "configuration, partner, triangle"),
    "pattern": ("1/sr", "configuration, source, direction, polarisation"),
    "poynting": ("1/um^2", "configuration, source, point, component"),
    "energy": ("1/um^2", "configuration, source, point"),
}

# Yields one named output at each of the given frequencies, in their order.
ArrayReader = Callable[[str, Sequence[float]], Iterator[Floats]]


@dataclass(frozen=True, eq=False)
class Description:
    """What a result keeps of its job.

    omegas: the spectrum, or None for an adaptive integral.
    extra_omegas: solved only for their outputs, and left out of integrals.
    survey: where the materials resonate, for the error estimate of integrals.
    batch_size: of the adaptive integral; kept so that a restart picks the same frequencies.
    """

    scene: Scene
    request: Request = field(default_factory=Request)
    omegas: Floats | None = None
    output_omegas: Floats | None = None
    field_grid: tuple[int, int] | None = None
    direction_weights: Floats | None = None
    length_unit: str = "um"
    resolved: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    warnings: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=dict)
    extra_omegas: Floats | None = None
    survey: Floats | None = None
    integral_tolerance: float = 1e-3
    batch_size: int = 8

    @classmethod
    def of_job(cls, job: "Job", versions: dict[str, str] | None = None) -> "Description":
        return cls(
            scene=job.scene,
            request=job.request,
            omegas=job.omegas,
            output_omegas=job.output_omegas,
            field_grid=job.field_grid,
            direction_weights=job.direction_weights,
            length_unit=job.length_unit,
            resolved=job.resolved,
            fingerprint=job.fingerprint,
            warnings=tuple(job.warnings),
            versions=versions or {},
            integral_tolerance=job.integral.tolerance,
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """One finished frequency, without its large arrays.

    outputs: the names of the other arrays stored for it.
    seconds: wall time by phase, and "total".
    peak_bytes: the most memory any rank of its group had held when it finished.
    idle_bytes: the most that any of them held before it began to solve.
    """

    omega: float
    phi: Floats
    outputs: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    peak_bytes: int = 0
    idle_bytes: int = 0
    ranks: int = 1


class NamedMaterial(Material):
    """Stands for a material in a stored scene, which keeps names and not models."""

    def __init__(self, name: str, is_perfect_conductor: bool = False) -> None:
        self.name = name
        self.is_perfect_conductor = is_perfect_conductor

    def epsilon(self, omega: ArrayLike) -> NDArray[np.complex128]:
        raise InputError(f"a result keeps only the name of material {self.name!r}; load its job")

    def mu(self, omega: ArrayLike) -> NDArray[np.complex128]:
        return self.epsilon(omega)

    def fingerprint(self) -> str:
        return f"named:{self.name}"
