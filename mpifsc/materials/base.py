"""What the solver needs to know about a material."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Material(ABC):
    """A linear, local, passive medium. Time goes as exp(-iωt), so loss is Im ε > 0."""

    name: str
    is_perfect_conductor: bool = False
    is_uniaxial: bool = False  # only a layer may be; `epsilon` is then the value in its plane
    source: str = ""  # where the numbers come from, for people to read

    @abstractmethod
    def epsilon(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """Relative permittivity at `omega` (rad/s), in the shape of `omega`."""

    def epsilon_z(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """Relative permittivity along z at `omega` (rad/s), in the shape of `omega`."""
        return self.epsilon(omega)

    @abstractmethod
    def mu(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """Relative permeability at `omega` (rad/s), in the shape of `omega`."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever ε or μ would, whatever the material's name or file."""

    def frequency_range(self) -> tuple[float, float]:
        """The frequencies (rad/s) between which ε and μ are defined."""
        return 0.0, np.inf


class Sheet(ABC):
    """A passive conducting sheet without thickness, so Re σ ≥ 0."""

    name: str
    source: str = ""  # where the numbers come from, for people to read

    @abstractmethod
    def conductance(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """σ in siemens at `omega` (rad/s), in the shape of `omega`."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever σ would, whatever the sheet's name."""

    def frequency_range(self) -> tuple[float, float]:
        """The frequencies (rad/s) between which σ is defined."""
        return 0.0, np.inf
