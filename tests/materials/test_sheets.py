import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants, integrate, special

from mpifsc.errors import InputError
from mpifsc.materials.checks import check_material
from mpifsc.materials.sheets import Graphene, sheet_from

UNIVERSAL = constants.e**2 / (4 * constants.hbar)
RAD_S_PER_EV = constants.e / constants.hbar


def by_quadrature(photon, level, relaxation_time, temperature):
    """Graphene's σ from the integrals that define it, with energies in eV."""
    thermal = constants.k * temperature / constants.e

    def fermi(energy):
        return special.expit((level - energy) / thermal)

    def integrand(energy):
        step = fermi(-energy) - fermi(energy) - fermi(-photon / 2) + fermi(photon / 2)
        return step / (photon**2 - 4 * energy**2)

    def integral(function):
        ends = [*sorted([0, photon / 2, level]), 2 * (photon + level) + 50 * thermal, np.inf]
        return sum(integrate.quad(function, *ends[n : n + 2], epsabs=1e-11)[0] for n in range(4))

    weight = integral(lambda energy: fermi(energy) + 1 - fermi(-energy))
    intraband = 4j / np.pi * weight / (photon + 1j / (relaxation_time * RAD_S_PER_EV))
    interband = fermi(-photon / 2) - fermi(photon / 2) + 4j * photon / np.pi * integral(integrand)
    return UNIVERSAL * (intraband + interband)


@pytest.mark.parametrize(("level", "temperature"), [(0, 300), (0.05, 1000), (0.3, 300), (0.3, 40)])
@pytest.mark.parametrize("photon", [0.004, 0.12, 0.59, 1.5])
def test_graphene_equals_its_defining_integrals(level, temperature, photon):
    found = Graphene(level, 1e-13, temperature).conductance(photon * RAD_S_PER_EV)
    assert found == pytest.approx(by_quadrature(photon, level, 1e-13, temperature), rel=1e-7, abs=0)


def test_cold_graphene_has_the_closed_form():
    photons = np.array([0.01, 0.3, 0.9, 1.5])
    intraband = 4j * 0.3 / np.pi / (photons + 1j / (1e-12 * RAD_S_PER_EV))
    interband = (photons > 0.6) + 1j / np.pi * np.log(abs((photons - 0.6) / (photons + 0.6)))
    found = Graphene(-0.3, 1e-12, 0).conductance(photons * RAD_S_PER_EV)
    np.testing.assert_allclose(found, UNIVERSAL * (intraband + interband), rtol=1e-7)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.floats(-3, 3), st.floats(-16, -8.01), st.floats(0, 1e4))
def test_graphene_is_finite_and_passive(level, decades, temperature):
    sheet = pickle.loads(pickle.dumps(Graphene(level, 10**decades, temperature)))
    values = sheet.conductance(np.geomspace(1e6, 1e17, 24).reshape(4, 6))
    assert values.shape == (4, 6) and np.isfinite(values).all() and (values.real > 0).all()


def test_a_sheet_from_a_number_or_a_formula():
    assert sheet_from(1e-3, "s").conductance([1e13, 1e14]).tolist() == [1e-3, 1e-3]
    drude = sheet_from("3.5e-3 / (1 - 1e-13*i*w)", "s")
    assert drude.conductance(1e13) == pytest.approx(1.75e-3 * (1 + 1j))


def test_fingerprints_follow_the_conductance():
    sheets = [Graphene(0.3, 1e-13), Graphene(0.2, 1e-13), Graphene(0.3, 2e-13)]
    sheets += [Graphene(0.3, 1e-13, 77), sheet_from(1e-3, "s"), sheet_from("1e-3 * i", "s")]
    assert len({sheet.fingerprint() for sheet in sheets}) == len(sheets)
    assert Graphene(-0.3, 1e-13, name="holes").fingerprint() == sheets[0].fingerprint()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sheet_from(-1e-3, "s"), "Re σ < 0 means gain"),
        (lambda: check_material(sheet_from("1 - w/1e14", "s"), [2e14]), r"2e\+14 rad/s.*gain"),
        (lambda: sheet_from([1], "s"), "number or a formula"),
        (lambda: Graphene(300, 1e-13), "fermi_level of graphene is in eV"),
        (lambda: Graphene(0.3, 100), "in seconds"),
        (lambda: Graphene("0.3", 1e-13), "must be a number"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
