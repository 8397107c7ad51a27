"""What the solver needs to know about a material or a conducting sheet."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Complexes


@dataclass(frozen=True)
class Validity:
    """Where a model can be trusted. Outside, it still gives numbers, with a warning.

    shortest_wavelength: in µm.
    reason, cure: phrases that follow "the model" and "instead,".
    temperatures: the lowest and highest, in kelvin, if the model was made for one.
    """

    shortest_wavelength: float
    reason: str
    cure: str = "use a table of measured values"
    temperatures: tuple[float, float] = (0.0, np.inf)


class Substance(ABC):
    """What materials and sheets have in common."""

    name: str
    source: str = ""  # where the numbers come from, for people to read
    files: tuple[Path, ...] = ()  # those that it was read from
    notes: tuple[str, ...] = ()  # what the reader of those files mended or left out
    validity: Validity | None = None

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever ε, μ or σ would, whatever the name or the file."""

    def frequency_range(self) -> tuple[float, float]:
        """The frequencies (rad/s) between which ε, μ or σ are defined."""
        return 0.0, np.inf


class Material(Substance):
    """A linear, local, passive medium. Time goes as exp(-iωt), so loss is Im ε > 0."""

    is_perfect_conductor: bool = False
    is_uniaxial: bool = False  # only a layer may be; `epsilon` is then the value in its plane
    lacks_loss: bool = False  # its table gives no k or Im ε

    @abstractmethod
    def epsilon(self, omega: ArrayLike) -> Complexes:
        """Relative permittivity at `omega` (rad/s), in the shape of `omega`."""

    def epsilon_z(self, omega: ArrayLike) -> Complexes:
        """Relative permittivity along z at `omega` (rad/s), in the shape of `omega`."""
        return self.epsilon(omega)

    @abstractmethod
    def mu(self, omega: ArrayLike) -> Complexes:
        """Relative permeability at `omega` (rad/s), in the shape of `omega`."""


class Sheet(Substance):
    """A passive conducting sheet without thickness, so Re σ ≥ 0."""

    @abstractmethod
    def conductance(self, omega: ArrayLike) -> Complexes:
        """σ in siemens at `omega` (rad/s), in the shape of `omega`."""
