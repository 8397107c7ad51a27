"""The kinds of unknowns, which at low frequency differ by powers of kR.

A small dielectric body radiates through its electric stars and magnetic loops, and a small metal
one through the other two. A sink may feel either pair 1e12 times less than the other, and still
take most of its heat through that one. So each kind is approximated relative to its own size.
"""

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.bem.interface import Interface


def kinds_of(interface: Interface) -> list[Matrix]:
    """Masks over this rank's rows: the stars and then the loops of each component."""
    is_star = interface.space.is_star[interface.space.own_functions]
    return [
        np.outer(chosen, component).ravel()
        for component in np.eye(interface.components, dtype=bool)
        for chosen in (is_star, ~is_star)
    ]
