"""Orthonormal bases of tall matrices."""

import numpy as np

from mpifsc.linalg.group import Group
from mpifsc.linalg.subspace import new_directions, noise

SIZE = 200


def test_new_directions_span_candidates_of_very_different_strength():
    basis = np.linalg.qr(noise(SIZE, 10, 3))[0]
    candidates = (noise(SIZE, 12, 4) * np.logspace(0, -11, 12)) @ noise(12, 30, 5)
    both = np.hstack([basis, new_directions(Group(), basis, candidates, 1e-9)])
    np.testing.assert_allclose(both.conj().T @ both, np.eye(both.shape[1]), atol=1e-12)
    assert np.linalg.norm(candidates - both @ (both.conj().T @ candidates), 2) < 2e-9
