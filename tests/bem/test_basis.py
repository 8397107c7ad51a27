"""The loop-star basis, and the sharing of identical surfaces."""

import numpy as np
import pytest
from sample_meshes import soup, torus_mesh
from scenes import sphere

from mpifsc.bem.basis import GLOBAL_LOOP, STAR, loop_star_basis
from mpifsc.bem.space import distinct_surfaces
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface

TORUS = build_surface(*torus_mesh(rows=10, columns=5), "torus")
PIECES = build_surface(*soup(TORUS, Placement.translated([0, 0, 3]).place(sphere())), "pieces")


@pytest.mark.parametrize(("surface", "handles"), [(sphere(), 0), (TORUS, 1), (PIECES, 1)])
def test_the_basis_spans_the_edges_and_its_loops_carry_no_charge(surface, handles):
    basis = loop_star_basis(surface)
    edges = 3 * len(surface.triangles) // 2
    assert basis.fluxes.shape == (edges, edges)
    assert np.linalg.matrix_rank(basis.fluxes.toarray()) == edges
    assert np.count_nonzero(basis.kinds == GLOBAL_LOOP) == 2 * handles
    charges = basis.terms().toarray().reshape(edges, -1, 3).sum(axis=2)
    assert np.array_equal(charges.any(axis=1), basis.kinds == STAR)


def test_moved_copies_are_shared_but_scaled_and_mirrored_ones_are_not():
    lumpy = Surface.flat(TORUS.vertices + 0.03 * TORUS.vertices[:, [1, 2, 0]] ** 2, TORUS.triangles)
    moved = Placement.rotated(71, [1, 2, 3]).then(Placement.translated([4, 0, 1])).place(lumpy)
    mirrored = Surface.flat(lumpy.vertices * [1, 1, -1], lumpy.triangles)
    surfaces = [lumpy, moved, lumpy.scaled(1.000001), mirrored]
    distinct, uses = distinct_surfaces(surfaces)
    assert [index for index, _ in uses] == [0, 0, 1, 2]
    for surface, (index, motion) in zip(surfaces, uses, strict=True):
        np.testing.assert_allclose(motion.apply(distinct[index].nodes), surface.nodes, atol=1e-12)
