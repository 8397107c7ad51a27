"""A material at one frequency, in units where c and the impedance of vacuum are 1."""

import cmath
from dataclasses import dataclass, replace

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.materials.base import Material

# Left in, a mesh's leak costs an error of leak / tan δ; taking it out costs about 2 tan δ. The two
# are equal near this loss tangent on a fine mesh, and the leak grows as (k·edge)⁶.
_CROSSOVER, _HIGHEST_CROSSOVER = 1e-4, 5e-3
# Under this loss tangent the subtraction would leave mostly rounding errors.
_FAINTEST_LOSS = 1e-8
# From this loss tangent up the usual rules serve. Below it they tighten in proportion, until the
# subtraction of the lossless medium takes over.
_STRONG_LOSS, _SMALLEST_FACTOR = 0.02, 1e-3


@dataclass(frozen=True)
class Medium:
    """`omega` is ω/c in 1/µm. A perfect conductor holds no field."""

    omega: float
    epsilon: complex
    mu: complex
    is_perfect_conductor: bool = False

    @classmethod
    def of(cls, material: Material, omega: float) -> "Medium":
        """At `omega` in rad/s. Raises InputError for gain, a zero or a pole."""
        if material.is_perfect_conductor:
            return cls(omega / C_UM_PER_S, 1, 1, is_perfect_conductor=True)
        values = complex(material.epsilon(omega)), complex(material.mu(omega))
        for name, value in zip("εμ", values, strict=True):
            if not cmath.isfinite(value) or value == 0 or value.imag < 0:
                raise InputError(
                    f"material {material.name!r} has {name} = {value} at {omega:.6g} rad/s; it "
                    f"must be finite and not zero, with Im {name} ≥ 0"
                )
        # A negative zero would choose the amplifying root.
        epsilon, mu = (complex(value.real, abs(value.imag)) for value in values)
        return cls(omega / C_UM_PER_S, epsilon, mu)

    @property
    def k(self) -> complex:
        """The wavenumber in 1/µm, with Im k ≥ 0."""
        k = self.omega * cmath.sqrt(self.epsilon) * cmath.sqrt(self.mu)
        return complex(k.real, abs(k.imag))

    @property
    def loss_tangent(self) -> float:
        """Im ε / |ε| + Im μ / |μ|."""
        return self.epsilon.imag / abs(self.epsilon) + self.mu.imag / abs(self.mu)

    @property
    def absorbs(self) -> bool:
        """Whether it has any loss."""
        return self.loss_tangent > 0

    @property
    def wave_tolerance_factor(self) -> float:
        """On the tolerance of the waves' quadrature, so that a weak loss shows."""
        return (
            min(1.0, max(_SMALLEST_FACTOR, self.loss_tangent / _STRONG_LOSS))
            if self.absorbs
            else 1.0
        )

    def loss_terms(self, edge: float) -> dict["Medium", float]:
        """The media, with weights, whose Im Z add up to the power that this one absorbs.

        Im Z also counts the waves that leak through a mesh with edges this long, and they do not
        vanish with the loss. The same medium without loss has only those.
        """
        tangent, lossless = self.loss_tangent, self._with_loss_times(0.0)
        if tangent < _FAINTEST_LOSS:
            share = tangent / _FAINTEST_LOSS
            return {self._with_loss_times(1 / share): share, lossless: -share}
        crossover = min(_CROSSOVER * (1 + abs(self.k.real * edge) ** 3), _HIGHEST_CROSSOVER)
        square = (tangent / crossover) ** 2
        weight = (1 - square / 100) / (1 + square)
        carries_waves = self.epsilon.real * self.mu.real > 0
        return {self: 1.0, lossless: -weight} if carries_waves and weight > 0 else {self: 1.0}

    def _with_loss_times(self, factor: float) -> "Medium":
        epsilon, mu = (complex(v.real, v.imag * factor) for v in (self.epsilon, self.mu))
        return replace(self, epsilon=epsilon, mu=mu)
