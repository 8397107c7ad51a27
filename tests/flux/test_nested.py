"""Bodies inside bodies."""

import numpy as np
import pytest
from plain_formula import plain_phi
from scenes import material, phi, scene, sphere

from mpifsc.analytic import coated_sphere_emission

ORIGIN = [0, 0, 0]


@pytest.mark.parametrize("neighbours", [[], [(sphere(0.4), "SiO2", [0, 0, 1.4])]])
@pytest.mark.parametrize("omega", [1e11, 1.5e14, 1.74e14])
def test_a_core_of_the_shells_material_gives_the_solid_body(neighbours, omega):
    shell, core = (sphere(0.5, 3), "SiC", ORIGIN), (sphere(0.25, 3), "SiC", [0.05, 0, 0.05])
    solid = phi(scene(shell, *neighbours), omega)
    parts = phi(scene(shell, core, *neighbours), omega)
    np.testing.assert_allclose(parts[:2, 2:].sum(axis=0), solid[0, 1:], rtol=0.005)


@pytest.mark.parametrize(("shell", "core"), [(3 + 1j, 1.0), (4.0, -5 + 2j)], ids=["cavity", "core"])
def test_only_the_absorbing_region_emits(shell, core):
    bodies = (sphere(0.5, 4), shell, ORIGIN), (sphere(0.3, 4), core, ORIGIN)
    exact = coated_sphere_emission(3e14, 0.5, shell, 0.3, core)
    expected = exact * np.iscomplex([shell, core])
    np.testing.assert_allclose(phi(scene(*bodies), 3e14)[:, -1], expected, rtol=0.01)


def test_a_perfectly_conducting_core():
    bodies = (sphere(0.5, 4), "SiO2", ORIGIN), (sphere(0.3, 4), "PEC", ORIGIN)
    exact = coated_sphere_emission(2e14, 0.5, material("SiO2").epsilon(2e14), 0.3, -1e12)
    np.testing.assert_allclose(phi(scene(*bodies), 2e14)[:, -1], [exact, 0], rtol=0.01)


def test_two_bodies_in_a_cavity_equal_the_plain_formula():
    bodies = scene(
        (sphere(0.2), "SiC", [0, 0, 0.35]),
        (sphere(1.0), "SiO2", ORIGIN),
        (sphere(0.2), "gold", [0, 0, -0.3]),
        (sphere(0.8), "vacuum", ORIGIN),
    )
    assert bodies.parents == (3, None, 3, 1)
    np.testing.assert_allclose(phi(bodies, 1.8e14), plain_phi(bodies, 1.8e14, 1e-4), rtol=1e-4)
