"""What to compute at a frequency, and what comes back."""

from dataclasses import dataclass, field

from mpifsc.arrays import Floats

DEFAULT_TOLERANCE = 1e-4
TOLERANCE_RANGE = (1e-8, 1e-2)
PHASES = ("assembly", "factorisation", "coupling", "trace", "outputs")


@dataclass(frozen=True, eq=False)
class Request:
    """The accuracy, and the outputs wanted besides Φ.

    channels: how many transmission eigenchannels to keep for each pair.
    directions: (D, 2) polar and azimuthal angles in radians, for the emission pattern.
    points: (P, 3) in µm, for the Poynting vector and the energy density.
    """

    tolerance: float = DEFAULT_TOLERANCE
    channels: int = 0
    maps: bool = False
    directions: Floats | None = None
    points: Floats | None = None


@dataclass(eq=False)
class Solution:
    """One frequency, for C configurations of B bodies. Index B is the environment.

    `arrays` holds "phi" and whatever else was requested:

    phi       (C, B, B+1)     Φ from source to target; zero from a body to itself.
    channels  (C, B, B+1, K)  transmissions in [0, 1], largest first; all of them sum to 2πΦ.
    maps      (C, B+1, T)     each triangle's share of the Φ between its body and the partner on
                              the second axis; `Scene.map_slices` gives each body's triangles.
    pattern   (C, B, D, 2)    dΦ/dΩ per source, polarised along θ and along φ.
    poynting  (C, B, P, 3)    in 1/µm²: its flux through a surface is a Φ. NaN inside a body.
    energy    (C, B, P)       c times the energy density, in the same unit. NaN inside a body.
    """

    omega: float
    arrays: dict[str, Floats]
    seconds: dict[str, float] = field(default_factory=dict)
