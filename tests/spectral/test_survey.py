"""The adaptive integral finds resonances that only a stack has."""

import numpy as np
import pytest
from scenes import scene, sphere
from scipy.integrate import trapezoid
from stacks import layers

from mpifsc.materials.library import builtin
from mpifsc.materials.sheets import sheet_from
from mpifsc.spectral.integral import AdaptiveIntegral
from mpifsc.spectral.quadrature import integrate
from mpifsc.spectral.survey import survey_materials, survey_scene
from mpifsc.spectral.thermal import planck_difference

SIC, HBN = builtin("SiC"), builtin("hBN")
LINE = sheet_from("1e-6 + 2e-4 / (1 - 1000i * (w / 1.23e14 - 1.23e14 / w))", "line")


def buried_surface_wave(omega):
    epsilon = SIC.epsilon(omega)
    return ((epsilon - 11.7) / (epsilon + 11.7)).imag


def hyperbolic_surface(omega):
    epsilon = np.sqrt(HBN.epsilon(omega)) * np.sqrt(HBN.epsilon_z(omega))
    return ((epsilon - 1) / (epsilon + 1)).imag


def over(*items):
    return scene((sphere(0.1, 1), 4 + 1j, [0, 0, 0.2]), layers=layers(*items))


@pytest.mark.parametrize(
    ("items", "reflection"),
    [
        (((11.7 + 0.1j, 0.01), SIC), buried_surface_wave),
        ((HBN,), hyperbolic_surface),
        ((LINE, 2 + 0.1j), lambda omega: 1e5 * LINE.conductance(omega).real),
    ],
)
def test_a_line_of_the_stack_over_a_broad_background_is_integrated(items, reflection):
    def spectrum(omega):
        return 1e-3 * (1 + reflection(omega))

    survey = survey_scene(over(*items))
    plan, samples = AdaptiveIntegral([SIC], [(300.0, 0.0)], survey=survey), {}
    while batch := plan.next_batch(samples):
        samples.update(zip(batch, spectrum(np.array(batch)), strict=True))
    found = integrate(list(samples), list(samples.values()), 300.0, 0.0, survey)
    dense = np.geomspace(1e8, 3e15, 400_000)
    expected = trapezoid(spectrum(dense) * planck_difference(dense, 300.0, 0.0), dense)
    assert abs(found.power / expected - 1) <= found.relative_error <= 1e-3


def test_the_first_batch_holds_the_resonance_of_a_buried_interface():
    survey = survey_scene(over((11.7 + 0.1j, 0.01), SIC))
    first = AdaptiveIntegral([SIC], [(300.0, 0.0)], survey=survey).next_batch({})
    dense = np.linspace(1.5e14, 1.8e14, 10_000)
    assert buried_surface_wave(np.array(first)).max() > 0.95 * buried_surface_wave(dense).max()


def test_without_layers_a_scene_is_surveyed_as_its_materials():
    alone = scene((sphere(0.1, 1), SIC, [0, 0, 0]))
    np.testing.assert_array_equal(survey_scene(alone), survey_materials([SIC, alone.medium]))
