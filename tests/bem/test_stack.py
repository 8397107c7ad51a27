"""The tabulated kernel of a stack."""

import numpy as np
import pytest
from scenes import material, omega_for, ring, sphere
from stacks import layers

from mpifsc.bem.blocks import Boundary, RegionMatrix, add_region
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.space import FunctionSpace
from mpifsc.bem.stack.kernel import StackKernel
from mpifsc.bem.stack.standing import MIRROR, Region, Standing
from mpifsc.bem.stack.table import reflection_table
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.surface import Surface
from mpifsc.layers.stack import Stack
from mpifsc.linalg.lapack.matrices import LapackMatrices
from mpifsc.native import simd_levels, use_simd_level

TOLERANCE = 1e-5
TILTED = Placement.rotated(25, [1, 2, 0]).then(Placement.translated([0.3, 0, 0.5]))


def standing(surface, placement, k, inside=4 + 1j):
    space = FunctionSpace(surface, TOLERANCE, LapackMatrices())
    media = (Medium.of(material(what), omega_for(k)) for what in (inside, (2.0, 1.3)))
    return Standing(Interface(space, *media), placement)


def kernel_of(rows, columns, substrate):
    omega = omega_for(rows.interface.outside.omega)
    stack = Stack(layers(substrate), material((2.0, 1.3)), omega)
    region = Region.between(rows, columns, TOLERANCE)
    table = reflection_table(region, lambda band: band.rule(stack))
    return StackKernel(rows, columns, table, stack.guided_length(region.heights[0]), TOLERANCE)


def block(rows, columns, substrate):
    sides = rows.interface, columns.interface
    values = np.zeros([side.rows.size for side in sides], complex)
    kernel_of(rows, columns, substrate).add(*(s.space.own_functions for s in sides), [[values]])
    return values


@pytest.mark.parametrize("k", [1e-6, 2.0])
def test_a_perfect_conductor_acts_as_the_mirror_image(k):
    """On a ring, whose global loops are as free of charge as the others."""
    own = ring()
    above = standing(own, TILTED, k)
    mirrored = Surface(own.vertices * MIRROR, own.triangles, own.midpoints * MIRROR)
    flipped = Placement(MIRROR[:, None] * TILTED.rotation * MIRROR, MIRROR * TILTED.translation)
    below = standing(mirrored, flipped, k)
    matrices, size = LapackMatrices(), above.interface.rows.size
    both = matrices.symmetric([above.interface.rows, below.interface.rows])
    walls = [Boundary(each.interface, each.placement, 1) for each in (above, below)]
    add_region(matrices, above.interface.outside, walls, [RegionMatrix(both, [0, 1])])
    # An electric current's image is reversed, and a magnetic one's is not.
    signs = np.tile([-1.0, 1.0], size // 2)
    expected = both.multiply(np.eye(2 * size, size, -size, complex))[:size] * signs
    found = block(above, above, "PEC")
    assert np.abs(found - expected).max() < 10 * TOLERANCE * np.abs(expected).max()


def test_the_block_is_symmetric_to_rounding():
    close = standing(sphere(), Placement.translated([0, 0, 0.53]), 1.0)
    values = block(close, close, -2 + 0.2j)
    assert np.abs(values - values.T).max() < 1e-13 * np.abs(values).max()


@pytest.mark.parametrize("inside", [4 + 1j, "PEC"])
def test_any_rectangle_is_part_of_the_block(inside):
    first = standing(sphere(0.3), TILTED, 1.0, inside)
    second = standing(sphere(0.4, 1), Placement.translated([-1, 0.4, 0.6]), 1.0)
    whole, height = block(first, second, -3 + 1j), first.interface.components
    np.testing.assert_allclose(block(second, first, -3 + 1j).T, whole, atol=1e-12)
    rows, columns = np.array([3, 17, 18, 90]), np.array([0, 5, 29])
    expected = whole.reshape(-1, height, whole.shape[1] // 2, 2)[rows][:, :, columns]
    expected = expected.reshape(-1, 6)
    panels = [np.zeros((4 * height, 2)), np.zeros((3 * height, 4), order="F")]
    kernel_of(first, second, -3 + 1j).add(rows, columns, [panels])
    np.testing.assert_allclose(panels[0], expected[:, :2].imag, atol=1e-14)
    np.testing.assert_allclose(panels[1], expected[height:, 2:].imag, atol=1e-14)


@pytest.mark.parametrize("level", simd_levels()[:-1])
def test_every_instruction_set_gives_the_same_block(level):
    def compute():
        surface = standing(sphere(0.4, 1), TILTED, 1.0)
        return block(surface, surface, -3 + 1j)

    expected = compute()
    with use_simd_level(level):
        np.testing.assert_allclose(compute(), expected, atol=1e-12)
