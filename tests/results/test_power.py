"""Integrals of a stored spectrum, against direct quadrature of the function that made it."""

import numpy as np
import pytest
from fake_solver import install, spectrum, write_job
from scipy import constants, integrate

import mpifsc
from mpifsc import InputError

OUTPUTS = """[outputs]
maps = true
pattern = { polar = 2, azimuthal = 3 }
fields = { points = [[0, 0, 0], [0, 2, 0]] }
"""


def emitted(temperature):
    """∫ Θ(ω, T) spectrum(ω) dω in W."""

    def integrand(x):
        energy = constants.hbar * x * 1e14
        return 1e14 * spectrum(x * 1e14) * energy / np.expm1(energy / (constants.k * temperature))

    return integrate.quad(integrand, 0, 30, points=[1.4], epsabs=0, epsrel=1e-11, limit=200)[0]


def close(value):
    return pytest.approx(value, rel=1e-3, abs=0)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    sweep = "[sweep]\nbody = 'B'\ntranslate = [[0, 0, 0], [0, 0, 1]]\n"
    with pytest.MonkeyPatch.context() as patch:
        install(patch)
        job = write_job(folder, None, sweep + OUTPUTS + "omega = [1.234e14]\n")
        mpifsc.solve(job, folder / "out.h5")
    return mpifsc.load_result(folder / "out.h5")


def test_powers_and_conductances(result):
    power, between = result.power(), 2 * (emitted(300) - emitted(280))
    assert power.power[0, 0] == close([0, between, 3 * emitted(300)])
    assert power.power[1, 1] == close([-between / 2, 0, 2 * emitted(280)])
    assert power.net[0] == close([between + 3 * emitted(300), 4 * emitted(280) - between])
    assert power.conductance[0, 1, 0] == close(2 * (emitted(280.5) - emitted(279.5)))
    assert power.relative_error.max() <= 1e-3
    assert power.warnings == ()


def test_other_temperatures(result):
    power = result.power({"B": 250, "environment": 290.0})
    assert power.temperatures.tolist() == [300, 250, 290]
    assert power.power[0, 1, 2] == close(4 * (emitted(250) - emitted(290)))
    assert result.temperatures.tolist() == [300, 280, 0]


@pytest.mark.parametrize("kelvin", [0.05, 30_000])
def test_temperatures_out_of_reach_are_warned_of(result, kelvin):
    assert "do not cover" in result.power({"A": kelvin, "B": 0}).warnings[0]


@pytest.mark.parametrize("temperatures", [{"C": 1}, {"A": -1}, {"A": np.nan}, {"A": "300"}])
def test_bad_temperatures(result, temperatures):
    with pytest.raises(InputError, match="temperature"):
        result.power(temperatures)


def test_a_map_integrates_to_the_power(result):
    maps, power = result.integrated("maps").values, result.power().power
    for body, part in enumerate(result.scene.map_slices()):
        np.testing.assert_allclose(maps[..., part].sum(axis=-1), power[:, body], rtol=1e-10)


def test_the_pattern_and_the_fields_have_their_weights_and_units(result):
    warm = {"environment": 200}
    net = 3 * (emitted(300) - emitted(200))
    pattern = result.integrated("pattern", warm).values[0, 0]
    assert pattern.sum(axis=-1) @ result.direction_weights == close(net)
    poynting, energy = (result.integrated(name, warm) for name in ("poynting", "energy"))
    assert (poynting.unit, energy.unit) == ("W/m^2", "J/m^3")
    assert poynting.values[0, 0, 1] == close([0, 0, -net * 1e12])
    assert energy.values[0, 0, 1] == close(3 * emitted(300) * 1e12 / constants.c)
    assert np.isnan(energy.values[0, 0, 0])


def test_an_adaptive_job_also_solves_its_chosen_frequency(result):
    assert result.array_at("maps", 1.234e14).sum() == close(1.5 * 11 * spectrum(1.234e14))
    assert result.description.extra_omegas.tolist() == [1.234e14]
    with pytest.raises(InputError, match="nearest"):
        result.array_at("maps", 1.2345e14)


def test_a_spectrum_keeps_outputs_only_where_chosen(tmp_path, monkeypatch):
    install(monkeypatch)
    chosen = OUTPUTS + "channels = 1\nomega = [1.01e14, 1.5e14]"
    result = mpifsc.solve(write_job(tmp_path, 3, chosen))
    assert result.array("channels")[0].tolist() == [1e14, 1.01e14, 1.02e14, 1.5e14]
    assert result.array("maps")[0].tolist() == [1.01e14, 1.5e14]
    assert "do not cover" in result.power().warnings[0]
    with pytest.raises(InputError, match="only 2 of the 4 frequencies"):
        result.integrated("maps")


def test_an_integral_cut_short_says_so_in_the_file(tmp_path, monkeypatch):
    install(monkeypatch)
    job = write_job(tmp_path, None, "[integral]\nmax_frequencies = 20\ntolerance = 1e-4")
    with pytest.warns(UserWarning, match="not converged"):
        mpifsc.solve(job, tmp_path / "out.h5")
    assert "not converged" in mpifsc.load_result(tmp_path / "out.h5").warnings[-1]
