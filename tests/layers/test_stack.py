"""Reflection and absorption of plane waves, and the rules that integrate over them."""

import numpy as np
import pytest
from scenes import material, omega_for, scene, sphere
from scipy.integrate import quad
from scipy.special import j0
from stacks import layers, random_layers, sheet, uniaxial

from mpifsc.errors import InputError
from mpifsc.layers.stack import VACUUM_IMPEDANCE, Stack, refusal
from mpifsc.materials.sheets import sheet_from

DIRECTIONS = np.concatenate([[1e-9, 0.01, 0.4, 1.0], 1j * np.geomspace(1e-9, 1e7, 33)])


def stack(*items, medium=1.0, k=1.0):
    return Stack(layers(*items), material(medium), omega_for(k))


def absorbed(of, height=0.3):
    """∫ a |exp(ikxh)| |dx| of each layer and polarisation."""
    rule = of.rule((height, height), 0.0, 1e-8)
    return rule.absorption @ (rule.weights * np.exp(-of.k * height * rule.x.imag))


@pytest.mark.parametrize("seed", range(20))
def test_the_layers_take_what_is_not_reflected(seed):
    of = Stack(random_layers(np.random.default_rng(seed)), material((1.7, 1.2)), 3e14)
    r, a = of.coefficients(DIRECTIONS)
    assert (a >= 0).all()
    lost = np.where(DIRECTIONS.imag == 0, 1 - np.abs(r) ** 2, 2 * r.imag)
    np.testing.assert_allclose(a.sum(axis=0), lost, rtol=1e-9, atol=1e-14)


def test_a_film_on_a_substrate_reflects_by_airys_formula():
    constants = [(2.0, 2.0, 1.0), (-5 + 0.3j, 3 + 0.1j, 1.5 + 0.2j), (4 + 1j, 4 + 1j, 1.0)]
    x = np.array([0.3, 0.9, 0.5j, 7j])
    along = 2 * (1 - x**2)
    roots = np.sqrt([[e * m - along, e * m - along * e / z] for e, z, m in constants])
    roots = np.where(roots.imag < 0, -roots, roots)
    admittances = roots / np.array([[[m], [e]] for e, _, m in constants])
    top, bottom = -np.diff(admittances, axis=0) / (admittances[:-1] + admittances[1:])
    bottom = bottom * np.exp(2j * roots[1] * 0.4)
    found = stack((uniaxial(*constants[1]), 0.4), 4 + 1j, medium=2.0).coefficients(x)[0]
    np.testing.assert_allclose(found, (top + bottom) / (1 + top * bottom), rtol=1e-12)


def test_a_matched_sheet_before_a_mirror_absorbs_everything():
    screen = stack(sheet(1 / VACUUM_IMPEDANCE), (1.0, np.pi / 2), "PEC")
    r, a = screen.coefficients([1.0])
    np.testing.assert_allclose(r, 0, atol=1e-14)
    np.testing.assert_allclose(a[0], 1, rtol=1e-14)
    assert not a[1:].any()


def test_a_perfect_conductor_hides_what_is_under_it():
    r, a = stack(("PEC", 0.1), 4 + 1j).coefficients(DIRECTIONS)
    np.testing.assert_allclose(r.T, np.tile([-1, 1], (len(DIRECTIONS), 1)), rtol=1e-15)
    assert a.shape[0] == 2 and not a.any()


def test_a_layer_of_the_medium_keeps_the_digits_of_grazing_waves():
    r, a = stack((2.3, 5.0), 2.3, medium=2.3).coefficients(DIRECTIONS)
    assert np.abs(r).max() < 1e-15 and not a[0].any()
    np.testing.assert_allclose(a[1], np.tile(DIRECTIONS.imag == 0, (2, 1)), rtol=1e-14)


def test_a_faint_loss_is_not_lost_in_rounding():
    weak, weaker = (stack((4 + loss * 1j, 0.01), 9.0) for loss in (1e-10, 1e-30))
    shares = [of.coefficients([0.5, 1e5j])[1][0] for of in (weak, weaker)]
    np.testing.assert_allclose(shares[1], 1e-20 * shares[0], rtol=1e-8)


def test_a_lossless_half_space_of_negative_index_takes_power_downwards():
    lossless, lossy = (stack((-4 + d * 1j, -1 + d * 1j)).coefficients([0.5, 1j]) for d in (0, 1e-9))
    for found, expected in zip(lossless, lossy, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("loss", [1e-8, 1e-10, 1e-13, 1e-40])
def test_guided_modes_are_found_however_narrow(loss):
    """All that they carry ends in the guide, whatever its loss."""
    expected, found = (absorbed(stack((12 + each * 1j, 2.0), 2.1)) for each in (1e-6, loss))
    assert expected[0].min() > 0.5
    np.testing.assert_allclose(found, expected, rtol=5e-5)


def test_a_mode_that_tunnels_through_a_thick_spacer_reaches_the_substrate():
    found = absorbed(stack((12.0, 0.5), (2.1, 9.0), 12.0))
    expected = absorbed(stack((12 + 1e-6j, 0.5), (2.1, 9.0), 12.0)).sum(axis=0)
    assert not found[:2].any()
    np.testing.assert_allclose(found[2], expected, rtol=1e-3)


@pytest.mark.parametrize(("distance", "apart"), [(0.7, 0.0), (30.0, 0.0), (30.0, 29.0)])
def test_the_rule_integrates_a_surface_wave(distance, apart):
    of, height = stack(-4 + 0.05j), 0.5

    def integrand(x):
        wave = j0(distance * np.sqrt(1 - x * x).real) * np.exp(1j * x * height)
        return of.coefficients(x)[0][1] * wave

    options = {"complex_func": True, "limit": 2000, "epsabs": 1e-8}
    expected = quad(lambda x: integrand(x + 0j)[0], 0, 1, **options)[0]
    expected -= 1j * quad(lambda t: integrand(1j * t)[0], 0, 40, points=[0.58], **options)[0]
    rule = of.rule((height, height), distance, 1e-8, apart)
    waves = j0(distance * rule.sines) * np.exp(1j * rule.x * height)
    assert rule.steps * rule.reflection[1] @ waves == pytest.approx(expected, rel=1e-6)


def test_the_nodes_do_not_depend_on_the_stack():
    plain, wafer = (
        of.rule((0.2, 2.0), 1.0, 1e-7) for of in (stack(4 + 1j), stack((11.7 + 1e-3j, 50.0), 1.0))
    )
    np.testing.assert_array_equal(plain.x, wafer.x)
    chosen = wafer.part(wafer.propagates)
    total = chosen.absorption.sum(axis=0) + np.abs(chosen.reflection) ** 2 + chosen.spread
    np.testing.assert_allclose(total, 1, rtol=1e-9)


def above(*items):
    return scene((sphere(), 4 + 1j, [0, 0, 0.6]), layers=layers(*items))


@pytest.mark.parametrize(
    "items",
    [((12.0, 0.5), 2.1), ((2.1, 0.01), 1.0), ((4.0, 0.2), "PEC"), (-3.0,), (sheet(3e-3j), 1.0)],
)
def test_a_guided_wave_without_loss_is_refused_by_name(items):
    assert "without loss along 'layer 0'" in refusal(above(*items), [2e14, 3e14])
    with pytest.raises(InputError, match="'layer 0'"):
        absorbed(stack(*items))


def test_loss_that_a_guided_wave_cannot_reach_does_not_delay_the_refusal():
    assert "without loss" in refusal(above((12.0, 1.0), (2.1, 500.0), "gold"), [3e14])
    assert refusal(above((12.0, 1.0), (2.1, 0.5), "gold"), [3e14]) is None


@pytest.mark.parametrize("items", [(11.7,), ("PEC",), ((2.1, 0.3), 11.7), ((1.0, 0.3), "PEC")])
def test_lossless_stacks_that_guide_nothing_are_solved(items):
    assert refusal(above(*items), [2e14, 3e14]) is None


@pytest.mark.parametrize(
    ("item", "complaint"),
    [
        ((4 - 0.1j, 1.0), "Im ε < 0 means gain"),
        ((uniaxial(4, 3 - 1j), 1.0), "Im ε_z < 0 means gain"),
        (sheet_from("-1e-17 * w", "sheet"), "Re σ < 0 means gain"),
        ((uniaxial(4, 0), 1.0), "exactly zero"),
    ],
)
def test_gain_is_refused_by_name(item, complaint):
    message = refusal(above(item, 4 + 1j), [2e14])
    assert "'layer 0'" in message and complaint in message
