"""The trace formula, for every method and every surroundings:

    Φ(source → sink) = (2/π) Tr[S W* B W]

W is the inverse of the whole operator, and S and B are the loss operators of the source and the
sink. By reciprocity the two may change places.
"""

import numpy as np

from mpifsc.arrays import Floats, Matrix

# The paper prints 1/(2π); see docs/theory.md.
PREFACTOR = 2 / np.pi


def phi(source_loss: Matrix, response: Matrix, sink_loss: Matrix) -> float:
    """(2/π) Tr[S W* B W], for S (s, s), B (b, b) and the block W (b, s), in any bases."""
    return phi_of(source_loss, response.conj().T @ sink_loss @ response)


def phi_of(source_loss: Matrix, absorption: Matrix) -> float:
    """The same, given `absorption` = W* B W, which many sources can share.

    The trace is a sum over entries, so parts of S and of the transposed absorption add up to it.
    """
    return PREFACTOR * float(np.einsum("ij,ji->", source_loss, absorption).real)


def transmissions(singular_values: Floats) -> Floats:
    """The channels τ = 4σ² of the singular values σ of √B W √S. They sum to 2πΦ."""
    return np.minimum(4 * singular_values**2, 1.0)
