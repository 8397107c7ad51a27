"""The materials of a stored scene, which keeps their names and ranges but not their models."""

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Complexes
from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Sheet

_EVERYWHERE = (0.0, np.inf)


class _Named:
    name: str
    _omega_range: tuple[float, float]

    def fingerprint(self) -> str:
        """Text that differs from that of any real material."""
        return f"named:{self.name}"

    def frequency_range(self) -> tuple[float, float]:
        """The frequencies (rad/s) between which the real material was defined."""
        return self._omega_range

    def _unknown(self) -> InputError:
        return InputError(f"a result keeps only the name of material {self.name!r}; load its job")


class NamedMaterial(_Named, Material):
    """Stands for the material of a body, a layer or the environment."""

    def __init__(
        self,
        name: str,
        is_perfect_conductor: bool = False,
        omega_range: tuple[float, float] = _EVERYWHERE,
    ) -> None:
        self.name, self._omega_range = name, omega_range
        self.is_perfect_conductor = is_perfect_conductor

    def epsilon(self, omega: ArrayLike) -> Complexes:
        """Raises InputError."""
        raise self._unknown()

    def mu(self, omega: ArrayLike) -> Complexes:
        """Raises InputError."""
        raise self._unknown()


class NamedSheet(_Named, Sheet):
    """Stands for a conducting sheet."""

    def __init__(self, name: str, omega_range: tuple[float, float] = _EVERYWHERE) -> None:
        self.name, self._omega_range = name, omega_range

    def conductance(self, omega: ArrayLike) -> Complexes:
        """Raises InputError."""
        raise self._unknown()
