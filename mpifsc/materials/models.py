"""Materials given by constants, oscillators or any other functions of frequency."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Validity


class Dispersion(Protocol):
    """ε, μ or σ as a function of frequency."""

    def __call__(self, omega: Floats) -> Complexes:
        """The values at a vector of frequencies (rad/s)."""

    def fingerprint(self) -> str:
        """Text that changes whenever the values would."""


@dataclass(frozen=True)
class Fixed:
    """A response that does not depend on frequency."""

    value: complex

    def __call__(self, omega: Floats) -> Complexes:
        return np.full(omega.shape, self.value, dtype=complex)

    def fingerprint(self) -> str:
        """Text that changes whenever the value would."""
        return repr(complex(self.value) + 0j)


@dataclass(frozen=True)
class Oscillator:
    """The term plasma² / (resonance² − ω² − i damping ω), in rad/s. Drude's has no resonance."""

    plasma: float
    resonance: float
    damping: float


@dataclass(frozen=True)
class Oscillators:
    """A constant plus a sum of Lorentz and Drude terms."""

    background: complex
    terms: tuple[Oscillator, ...]

    def __call__(self, omega: Floats) -> Complexes:
        total = np.full(omega.shape, self.background, dtype=complex)
        for term in self.terms:
            detuning = (term.resonance - omega) * (term.resonance + omega)
            total += np.square(term.plasma) / (detuning - 1j * term.damping * omega)
        return total

    def fingerprint(self) -> str:
        """Text that changes whenever the values would, whatever the order of the terms."""
        terms = sorted((float(t.plasma), float(t.resonance), float(t.damping)) for t in self.terms)
        return f"oscillators({complex(self.background)!r}, {terms})"


class Dispersive(Material):
    """A material made of one response for ε, one for μ, and if it is uniaxial one for ε_z.

    omega_range: the frequencies (rad/s) between which they are defined.
    """

    def __init__(
        self,
        name: str,
        epsilon: Dispersion,
        mu: Dispersion | None = None,
        *,
        source: str = "",
        omega_range: tuple[float, float] = (0.0, np.inf),
        epsilon_z: Dispersion | None = None,
        validity: Validity | None = None,
    ) -> None:
        self.name = name
        self.source = source
        self.validity = validity
        self.is_uniaxial = epsilon_z is not None
        self._epsilon = epsilon
        self._epsilon_z = epsilon_z or epsilon
        self._mu = mu or Fixed(1.0)
        self._omega_range = omega_range

    def epsilon(self, omega: ArrayLike) -> Complexes:
        """Relative permittivity at `omega` (rad/s), in the shape of `omega`."""
        return evaluate(self._epsilon, omega)

    def epsilon_z(self, omega: ArrayLike) -> Complexes:
        """Relative permittivity along z at `omega` (rad/s), in the shape of `omega`."""
        return evaluate(self._epsilon_z, omega)

    def mu(self, omega: ArrayLike) -> Complexes:
        """Relative permeability at `omega` (rad/s), in the shape of `omega`."""
        return evaluate(self._mu, omega)

    def fingerprint(self) -> str:
        """Text that changes whenever ε or μ would, whatever the name or the file."""
        along_z = f" epsilon_z={self._epsilon_z.fingerprint()}" if self.is_uniaxial else ""
        return f"epsilon={self._epsilon.fingerprint()} mu={self._mu.fingerprint()}{along_z}"

    def frequency_range(self) -> tuple[float, float]:
        """The frequencies (rad/s) between which ε and μ are defined."""
        return self._omega_range

    def __repr__(self) -> str:
        return f"<material {self.name!r}>"


class Constant(Dispersive):
    """The same ε and μ at every frequency."""

    def __init__(self, name: str, epsilon: complex, mu: complex = 1.0, *, source: str = "") -> None:
        super().__init__(name, Fixed(complex(epsilon)), Fixed(complex(mu)), source=source)


class PerfectConductor(Constant):
    """No field enters, so it scatters but neither emits nor absorbs.

    Its ε and μ are 1 only so that code looping over all materials sees something finite and
    lossless; the solver goes by `is_perfect_conductor`.
    """

    is_perfect_conductor = True

    def __init__(self, name: str = "PEC") -> None:
        super().__init__(name, 1.0, source="Perfect electric conductor: scatters, never absorbs.")

    def fingerprint(self) -> str:
        """The same text for every perfect conductor."""
        return "perfect conductor"


def evaluate(response: Dispersion, omega: ArrayLike) -> Complexes:
    """The values of `response` at `omega` (rad/s), in the shape of `omega`."""
    try:
        omegas = np.asarray(omega, dtype=float)
    except (TypeError, ValueError):
        raise InputError("frequencies must be real numbers, in rad/s") from None
    with np.errstate(all="ignore"):
        # Adding zero turns Im = −0 into +0, which keeps sqrt(ε) of a lossless metal decaying.
        return np.asarray(response(omegas.ravel()) + 0j).reshape(omegas.shape)
