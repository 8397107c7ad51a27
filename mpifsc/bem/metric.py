"""A measure of tested fields that does not depend on the loop-star basis.

A star tests the second differences of a field, so the smooth fields that matter most look small.
Taking the tests back to the edges of the mesh undoes that.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mpifsc.arrays import Matrix
from mpifsc.bem.interface import Interface


class FieldMetric:
    """A real, positive definite matrix G over the unknowns of a surface."""

    def __init__(self, interface: Interface) -> None:
        self._rows, space = interface.rows, interface.space
        terms = []
        for unit, scale in zip(np.eye(interface.components), interface.scale, strict=True):
            for chosen in (space.is_star, ~space.is_star):
                fluxes = sparse.diags_array(scale * chosen) @ space.fluxes
                weights = 1 / np.maximum(fluxes.power(2).sum(axis=0), 1e-300)
                gram = fluxes @ sparse.diags_array(weights) @ fluxes.T
                terms.append(sparse.kron(gram, sparse.csr_array(np.diag(unit)), format="csc"))
        self._inverse = splu(sum(terms), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def apply(self, tall: Matrix) -> Matrix:
        """G times real or complex columns. Collective."""
        if not tall.shape[1]:
            return tall
        whole = np.ascontiguousarray(self._rows.whole_columns(tall))
        if whole.size:
            whole = np.ascontiguousarray(self._inverse.solve(whole.view(float))).view(tall.dtype)
        return self._rows.own_rows(whole, tall.shape[1])
