"""The adaptive integral and the quadrature, fed exact spectra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference_data import exact_rows
from scipy import constants
from scipy.integrate import trapezoid

from mpifsc.analytic import sphere_emission, sphere_pair
from mpifsc.errors import InputError, SolverError
from mpifsc.materials.library import builtin
from mpifsc.materials.models import Constant, Dispersive, Oscillator, Oscillators
from mpifsc.materials.spec import MaterialSpec
from mpifsc.spectral.integral import AdaptiveIntegral
from mpifsc.spectral.quadrature import integrate, integrate_companion, integration_weights
from mpifsc.spectral.survey import survey_materials
from mpifsc.spectral.thermal import planck_difference, planck_slope

pytestmark = pytest.mark.filterwarnings("error")

SIC = builtin("SiC")
ROOM = (300.0, 0.0)
DENSE = np.concatenate([np.geomspace(1e8, 1e13, 2000)[:-1], np.geomspace(1e13, 3e15, 60_000)])


def sample(spectrum, materials, temperatures=ROOM, stored=None, **settings):
    plan = AdaptiveIntegral(materials, [temperatures], **settings)
    samples = dict(stored or {})
    while batch := plan.next_batch(samples):
        assert not samples.keys() & set(batch)
        samples.update(zip(batch, spectrum(np.array(batch)), strict=True))
    return samples


def integrals(samples, materials, temperatures=ROOM):
    survey = survey_materials(materials)
    return integrate(list(samples), list(samples.values()), *temperatures, survey)


def brute_force(spectrum, temperatures=ROOM):
    kernels = planck_difference(DENSE, *temperatures), planck_slope(DENSE, temperatures[0])
    return [trapezoid(spectrum(DENSE).T * kernel * DENSE, np.log(DENSE)) for kernel in kernels]


def true_error(result, power, conductance):
    return np.maximum(abs(result.power / power - 1), abs(result.conductance / conductance - 1))


def assert_converged(result, power, conductance, tolerance=1e-3):
    assert np.all(true_error(result, power, conductance) <= result.relative_error)
    assert np.all(result.relative_error <= tolerance)


def particles(material):
    """An emission, and a far weaker transfer through two modes."""

    def spectrum(omega):
        epsilon = material.epsilon(omega)
        dipole, quadrupole = (epsilon.imag / abs(epsilon + pole) ** 2 for pole in (2, 1.5))
        return np.stack([dipole * (omega / 1e15) ** 3, 1e-9 * (dipole + quadrupole / 3) ** 2], -1)

    return spectrum


@pytest.mark.parametrize("indices", [[0], [1], [2, 3], [4, 5], [6, 7]])
def test_reference_integrals(indices):
    rows = [exact_rows("integrated")[index] for index in indices]
    material, radius, gap = builtin(rows[0]["material"]), rows[0]["radius_um"], rows[0]["gap_um"]

    def spectrum(omega):
        if gap is None:
            return sphere_emission(omega, radius, material.epsilon(omega))[:, None]
        return np.transpose(
            sphere_pair(omega, radius, gap, material.epsilon(omega), tolerance=1e-4)
        )

    samples = sample(spectrum, [material])
    exact = ([row[key] for row in rows] for key in ("power_W", "conductance_W_K"))
    assert_converged(integrals(samples, [material]), *exact)
    assert len(samples) <= 150
    assert max(samples) < 1e15


def test_a_black_body_obeys_stefans_law():
    def per_square_metre(omega):
        return (omega / (2 * np.pi * constants.c)) ** 2

    result = integrals(sample(per_square_metre, [], (500, 200), tolerance=1e-6), [], (500, 200))
    sigma = constants.Stefan_Boltzmann
    assert_converged(result, sigma * (500**4 - 200**4), 4 * sigma * 500**3, 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_line_that_no_material_announces(seed):
    random = np.random.default_rng(seed)
    centre, strength = random.uniform(3e13, 3e14), 10 ** random.uniform(-1.5, 1)

    def spectrum(omega):
        line = 5e-4 * centre / np.pi / ((omega - centre) ** 2 + (5e-4 * centre) ** 2)
        return (omega / 1e14) ** (seed % 4) * (1 + 1e14 * strength * line)

    materials = [Constant("glass", 12 + 1e-3j)]
    assert_converged(integrals(sample(spectrum, materials), materials), *brute_force(spectrum))


@pytest.mark.parametrize("seed", range(8))
def test_random_materials_with_noisy_samples(seed):
    random = np.random.default_rng(seed)
    lines = 10 ** random.uniform([13.3, -1.5, -3], [14.6, 0.2, -1], (2, 3))
    terms = [Oscillator(w * strength, w, w * width) for w, strength, width in lines]
    if seed % 2:
        terms.append(Oscillator(10 ** random.uniform(12, 15), 0, 3e13))
    material = Dispersive("random", Oscillators(4, tuple(terms)))
    temperatures, spectrum = (random.choice([77, 300, 900]), 50), particles(material)

    def noisy(omega):
        return spectrum(omega) * (1 + random.uniform(-1e-4, 1e-4, (len(omega), 2)))

    result = integrals(sample(noisy, [material], temperatures), [material], temperatures)
    assert_converged(result, *brute_force(spectrum, temperatures))


def test_a_rough_table_with_a_lossless_band(tmp_path):
    omegas = np.geomspace(1e7, 4e15, 400)
    epsilon = builtin("SiO2").epsilon(omegas)
    loss = epsilon.imag * np.random.default_rng(0).lognormal(0, 0.05, 400) * (omegas < 3e14)
    rows = "\n".join(f"{w},{a},{b}" for w, a, b in zip(omegas, epsilon.real, loss, strict=True))
    (tmp_path / "glass.csv").write_text("omega (rad/s),eps_re,eps_im\n" + rows)
    material = MaterialSpec(table="glass.csv").build("glass", tmp_path)
    spectrum = particles(material)
    assert_converged(integrals(sample(spectrum, [material]), [material]), *brute_force(spectrum))


def test_a_resonance_far_above_a_cold_body_is_reached():
    cold, spectrum = (45, 0), particles(SIC)
    result = integrals(sample(spectrum, [SIC], cold), [SIC], cold)
    assert_converged(result, *brute_force(spectrum, cold))


def test_a_limited_range_is_kept_and_reported():
    limited = Dispersive("table", lambda w: 3 + 1j + 0 * w, omega_range=(2e13, 2e14))
    limited.fingerprint = lambda: "table"
    spectrum = particles(limited)
    samples = sample(spectrum, [limited])
    assert (min(samples), max(samples)) == (2e13, 2e14)
    result = integrals(samples, [limited])
    assert np.all(result.uncovered >= 1 - result.conductance / brute_force(spectrum)[1])
    assert len(samples) < 40


def test_a_restart_replays_the_same_frequencies():
    whole = sample(particles(SIC), [SIC])
    for count in (1, 30, 41, len(whole) - 3, len(whole)):
        stored = dict(list(whole.items())[:count][::-1])
        assert sample(particles(SIC), [SIC], stored=stored).keys() == whole.keys()


def test_rounding_does_not_change_the_frequencies():
    spectrum = particles(SIC)
    shaken = sample(lambda w: spectrum(w) * (1 + 1e-12 * np.sin(w)[:, None]), [SIC])
    assert shaken.keys() == sample(spectrum, [SIC]).keys()


def test_samples_from_other_settings_are_used():
    spectrum = particles(SIC)
    stored = dict(list(sample(spectrum, [SIC], batch_size=5).items())[:60])
    samples = sample(spectrum, [SIC], stored=stored, batch_size=16)
    assert_converged(integrals(samples, [SIC]), *brute_force(spectrum))
    assert len(samples) < 150


def test_the_limit_on_frequencies_leaves_an_honest_error():
    spectrum = particles(SIC)
    for limit in (5, 20, 45):
        samples = sample(spectrum, [SIC], max_frequencies=limit)
        result = integrals(samples, [SIC])
        assert len(samples) == limit
        assert np.all(result.relative_error > true_error(result, *brute_force(spectrum)))


@pytest.mark.parametrize("surveyed", [True, False])
@pytest.mark.parametrize("count", [2, 3, 10, 40, 300])
def test_a_fixed_list_that_misses_the_resonance_says_so(count, surveyed):
    omegas, spectrum = np.geomspace(1e12, 1e15, count), particles(SIC)
    survey = survey_materials([SIC]) if surveyed else None
    result = integrate(omegas, spectrum(omegas), *ROOM, survey)
    error = true_error(result, *brute_force(spectrum))
    assert np.all(result.relative_error > np.minimum(error, 1))


def test_other_temperatures():
    spectrum = particles(builtin("gold"))
    samples = sample(spectrum, [builtin("gold")])
    near, hot = (integrals(samples, [builtin("gold")], t) for t in ((250, 100), (3000, 0)))
    assert_converged(near, *brute_force(spectrum, (250, 100)))
    assert np.all(hot.uncovered > 0.5)


def test_degenerate_temperatures_and_spectra():
    omegas = np.geomspace(1e10, 1e15, 60)
    phi = np.outer(omegas**2, [1e-28, 1e-28, 1e-28, 1e-28, 0])
    result = integrate(omegas, phi, [300, 300, 0, 0, 300], [0, 300, 300, 0, 0])
    power, conductance = result.power[0], result.conductance[0]
    assert_allclose(result.power, [power, 0, -power, 0, 0])
    assert_allclose(result.conductance, [conductance, conductance, 0, 0, 0])
    assert np.all(result.relative_error[:3] < 1e-4)
    assert not result.relative_error[3:].any()
    assert integrate([1e14], [[1.0, 0.0]], *ROOM).relative_error.tolist() == [np.inf, 0]
    assert integrate([], np.empty((0, 1)), *ROOM).uncovered == 1
    assert len(sample(lambda omega: 0 * omega, [builtin("PEC")])) < 30


def test_companions_sum_to_the_power_and_keep_signs_and_marks():
    def shares(omega):
        guide, share = particles(SIC)(omega)[:, 0], 1 / (1 + (omega / 1.7e14) ** 8)
        return np.stack([guide * share, guide * (1 - share), -guide * share**2], -1)

    omegas = np.array(list(sample(particles(SIC), [SIC])))
    guide, survey = particles(SIC)(omegas), survey_materials([SIC])
    power = integrate(omegas, guide, *ROOM, survey).power
    weights = integration_weights(omegas, guide, *ROOM, survey)
    assert_allclose((weights * guide).sum(axis=0), power, rtol=1e-12)

    values = np.column_stack([shares(omegas), omegas * np.nan])
    value, error = integrate_companion(omegas, guide[:, 0], values, *ROOM, survey)
    assert_allclose(value[:2].sum(), power[0], rtol=1e-12)
    assert_allclose(value[:3], brute_force(shares)[0], rtol=1e-3)
    assert np.isnan(value[3])
    assert error < 1e-2


def test_refusals():
    with pytest.raises(InputError, match="above 0 K"):
        AdaptiveIntegral([SIC], [(0, 0)])
    table = Dispersive("glass", lambda w: 2 + 0j * w, omega_range=(1e13, 1e14))
    with pytest.raises(InputError, match=r"glass: 1e\+13 to 1e\+14; omega_range"):
        AdaptiveIntegral([table], [ROOM], omega_range=(2e14, 3e14))
    with pytest.raises(InputError, match="kelvin"):
        integrate([1e13, 1e14], [1, 1], -1, 0)
    with pytest.raises(SolverError, match="not finite"):
        integrate([1e13, 1e14], [1, np.nan], *ROOM)
