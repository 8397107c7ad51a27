"""What to compute at a frequency, and what comes back."""

from dataclasses import dataclass, field

from mpifsc.arrays import Floats

DEFAULT_TOLERANCE = 1e-4
TOLERANCE_RANGE = (1e-8, 1e-2)
PHASES = ("assembly", "factorisation", "coupling", "trace", "outputs")


@dataclass(frozen=True, eq=False)
class Request:
    """The accuracy, the outputs wanted besides Φ, and how to solve.

    channels: how many transmission eigenchannels to keep for each pair.
    directions: (D, 2) polar and azimuthal angles in radians, for the emission pattern.
    points: (P, 3) in µm, for the Poynting vector and the energy density.
    method: "triangles" or "revolution".
    matrices: "dense" or "compressed". It is no part of a job's identity.
    """

    tolerance: float = DEFAULT_TOLERANCE
    channels: int = 0
    maps: bool = False
    directions: Floats | None = None
    points: Floats | None = None
    method: str = "triangles"
    matrices: str = "dense"


@dataclass(eq=False)
class Step:
    """One configuration at one frequency.

    arrays: by name, with the axes that `mpifsc.flux.outputs` declares.
    seconds: wall time by phase, since the step before.
    """

    configuration: int
    arrays: dict[str, Floats]
    seconds: dict[str, float] = field(default_factory=dict)


@dataclass(eq=False)
class Solution:
    """One frequency (rad/s) in every configuration.

    arrays: by name, with the configuration first and then the axes that `mpifsc.flux.outputs`
        declares.
    """

    omega: float
    arrays: dict[str, Floats]
    seconds: dict[str, float] = field(default_factory=dict)
