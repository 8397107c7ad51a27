"""The parts of a result: what was asked, and what each frequency gave."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from mpifsc.arrays import Floats
from mpifsc.flux.outputs import PHI, PHI_ERROR
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene

if TYPE_CHECKING:
    from mpifsc.job.job import Job

# Yields one named output at each of the given frequencies, in their order.
ArrayReader = Callable[[str, Sequence[float]], Iterator[Floats]]


@dataclass(frozen=True, eq=False)
class Description:
    """What a result keeps of its job.

    omegas: the spectrum, or None for an adaptive integral.
    extra_omegas: solved only for their outputs, and left out of integrals.
    survey: where the materials resonate, for the error estimate of integrals.
    batch_size: of the adaptive integral; kept so that a restart picks the same frequencies.
    identity: `Job.identity`; empty if the result was begun in format 1.
    inputs: the files that the job read, as absolute paths.
    notes: those of the `warnings` that concern neither the meshes nor the frequency integral.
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
    identity: str = ""
    inputs: tuple[Path, ...] = ()
    method_reason: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def of_job(cls, job: "Job", versions: dict[str, str] | None = None) -> "Description":
        """That of a job, run by the software whose `versions` are given by name."""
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
            identity=job.identity,
            inputs=job.inputs,
            method_reason=job.method_reason,
            notes=tuple(job.notes),
        )

    def noting(self, message: str) -> "Description":
        """The same with one more warning, which every export and plot repeats."""
        return replace(self, warnings=(*self.warnings, message), notes=(*self.notes, message))


@dataclass(frozen=True, eq=False)
class Sample:
    """One finished frequency, without its large arrays.

    phi, phi_error: (configuration, source, target). The error is None on triangles.
    outputs: the names of the other arrays stored for it.
    seconds: wall time by phase, and "total".
    peak_bytes: the most memory any rank of its group had held when it finished.
    idle_bytes: the most that any of them held before it began to solve.
    matrices: "dense" or "compressed".
    """

    omega: float
    phi: Floats
    outputs: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    peak_bytes: int = 0
    idle_bytes: int = 0
    ranks: int = 1
    phi_error: Floats | None = None
    matrices: str = "dense"

    @classmethod
    def of_arrays(cls, omega: float, arrays: Mapping[str, Floats], **cost: Any) -> "Sample":
        """That of the arrays of a `Solution` at `omega` (rad/s); `cost` gives other fields."""
        outputs = tuple(name for name in arrays if name not in (PHI.name, PHI_ERROR.name))
        return cls(omega, arrays[PHI.name], outputs, phi_error=arrays.get(PHI_ERROR.name), **cost)


class StoredSpectrum(Protocol):
    """What integrals and warnings need of a `Result`, which explains the members."""

    description: Description
    omegas: Floats
    phi: Floats
    phi_error: Floats | None
    complete: bool
    path: Path | None

    def array_omegas(self, name: str) -> Floats:
        """The frequencies (rad/s) at which an output is stored."""

    def each(self, name: str, omegas: Sequence[float] | Floats | None = None) -> Iterator[Floats]:
        """An output at one stored frequency after another."""
