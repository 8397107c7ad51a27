"""The compiled kernels: every instruction set, threads, and the tolerance of the quadrature."""

import numpy as np
import pytest
from scenes import box, omega_for, phi, scene, solve, sphere

from mpifsc import native
from mpifsc.parallel.threads import limited_threads

OUTPUTS = {"directions": np.array([[0.3, 1.0], [2.0, 4.0]]), "points": np.array([[0, 0.6, 0.2]])}


def mixed_scene():
    """Decaying and oscillating kernels, flat and curved triangles, near and far pairs."""
    return scene((sphere(), "gold", [0, 0, 0]), (box(0.6, 0.6, 0.3), 9 + 0.1j, [0.1, 0, 0.7]))


@pytest.mark.parametrize("level", native.simd_levels())
@pytest.mark.parametrize("omega", [1e10, 6e14])
def test_every_instruction_set_gives_the_same_outputs(level, omega):
    with native.use_simd_level(level):
        assert native.simd_level() == level
        found = solve(mixed_scene(), omega, **OUTPUTS)
    with native.use_simd_level("portable"):
        expected = solve(mixed_scene(), omega, tolerance=1e-6, **OUTPUTS)
    for name in ("phi", "pattern"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-4)
    np.testing.assert_allclose(found["energy"], expected["energy"], rtol=1e-2)


def test_an_instruction_set_that_the_cpu_lacks_is_refused():
    with pytest.raises(ValueError, match="this CPU runs"), native.use_simd_level("avx1024"):
        pass


def test_threads_do_not_change_the_result():
    found = []
    for threads in (1, 3):
        with limited_threads(threads):
            found.append(phi(mixed_scene(), 2e14))
    np.testing.assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize(
    ("surface", "material", "distance", "k"),
    [
        pytest.param(sphere(), 12 + 1e-3j, 1.5, 1.0, id="weak loss"),
        pytest.param(sphere(), -1.05 + 0.01j, 1.1, 0.3, id="sharp resonance"),
        pytest.param(sphere(20), "gold", 50, 0.03, id="thin skin"),
        pytest.param(sphere(), "SiC", 1.005, 0.58, id="nearly touching"),
        pytest.param(box(1, 1, 0.05, size=0.34), 12 + 1e-3j, 0.4, 0.5, id="thin plates"),
        pytest.param(box(2, 0.03, 0.03, size=0.3), "gold", 0.1, 0.5, id="thin wires"),
    ],
)
def test_the_tolerance_sets_the_quadrature(surface, material, distance, k):
    bodies = scene((surface, material, [0, 0, 0]), (surface, material, [0, 0, distance]))
    exact = phi(bodies, omega_for(k), tolerance=1e-7)
    for tolerance in (1e-3, 1e-4, 1e-5):
        found = phi(bodies, omega_for(k), tolerance=tolerance)
        np.testing.assert_allclose(found, exact, rtol=tolerance)
