"""Stacks of layers for tests, made without a job file."""

import math

from scenes import material

from mpifsc.geometry.scene import Layer
from mpifsc.materials.base import Sheet
from mpifsc.materials.models import Dispersive, Fixed
from mpifsc.materials.sheets import sheet_from


def sheet(siemens):
    return sheet_from(f"{siemens.real} + {siemens.imag}i", "sheet")


def uniaxial(epsilon, epsilon_z, mu=1.0):
    in_plane, along_z, magnetic = (Fixed(complex(value)) for value in (epsilon, epsilon_z, mu))
    return Dispersive("crystal", in_plane, magnetic, epsilon_z=along_z)


def layers(*items):
    """From sheets and (material, thickness) pairs, and last the half-space's material."""
    slabs = [(item, 0.0) if isinstance(item, Sheet) else item for item in items[:-1]]
    return tuple(
        Layer(f"layer {n}", what if isinstance(what, Sheet) else material(what), thickness)
        for n, (what, thickness) in enumerate([*slabs, (items[-1], math.inf)])
    )


def random_layers(random):
    """A passive stack with every kind of layer."""

    def constant():
        return complex(random.uniform(-8, 12), 10 ** random.uniform(-3, 0.5))

    def slab():
        mu = constant() if random.random() < 0.3 else 1.0
        return uniaxial(constant(), constant(), mu) if random.random() < 0.4 else (constant(), mu)

    def item():
        if random.random() < 0.25:
            return sheet(1e-3 * complex(random.random(), random.normal()))
        return slab(), 10 ** random.uniform(-2, 0)

    return layers(*(item() for _ in range(random.integers(1, 5))), slab())
