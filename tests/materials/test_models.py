import pickle

import numpy as np
import pytest
from pydantic import ValidationError
from reference_data import exact_rows
from scipy import constants

from mpifsc.errors import InputError
from mpifsc.materials.checks import check_material
from mpifsc.materials.library import BUILTIN_NAMES, builtin
from mpifsc.materials.models import Constant
from mpifsc.materials.spec import MaterialSpec
from mpifsc.materials.units import UNITS, from_omega, to_omega

OMEGAS = np.geomspace(1e11, 1e15, 41)


def build(**keys):
    return MaterialSpec(**keys).build("sample")


@pytest.mark.parametrize(("name", "table"), [("GOLD", "gold_sphere"), ("sic", "sic_sphere")])
def test_builtins_match_the_exact_tables(name, table):
    for row in exact_rows(table):
        expected = complex(row["eps_re"], row["eps_im"])
        assert builtin(name).epsilon(row["omega_rad_s"]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", BUILTIN_NAMES)
def test_builtins_are_passive_described_and_picklable(name):
    material = pickle.loads(pickle.dumps(builtin(name)))
    check_material(material, OMEGAS)
    assert material.source
    assert material.fingerprint() == builtin(name).fingerprint()
    assert material.epsilon(np.ones((2, 3))).shape == (2, 3)
    assert material.mu(1e14).shape == ()
    assert material.is_perfect_conductor == (name == "PEC")


SILICA = [(8.2736e13, 8.54484e13, 8.46448e12), (1.58004e14, 2.029e14, 1.06449e13)]
SILICA += [(3.39786e13, 1.51198e14, 8.33205e12)]
ELECTRONVOLT = constants.e / constants.hbar
PHONON = {"resonance": 1.495e14, "damping": 0.9e12}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("gold", {"epsilon": "1 - p^2/(w*(w + i*g))", "constants": {"p": 1.37e16, "g": 5.32e13}}),
        ("gold", {"drude": {"plasma": 1.37e16, "damping": 5.32e13}}),
        (
            "gold",
            {
                "drude": {"plasma": 1.37e16 / ELECTRONVOLT, "damping": 5.32e13 / ELECTRONVOLT},
                "unit": "eV",
            },
        ),
        ("SiC", {"epsilon_infinity": 6.7, "lorentz": {**PHONON, "longitudinal": 1.827e14}}),
        (
            "SiC",
            {
                "epsilon_infinity": 6.7,
                "lorentz": {**PHONON, "strength": 6.7 * ((1.827 / 1.495) ** 2 - 1)},
            },
        ),
        (
            "SiO2",
            {"epsilon": "2.03843" + "".join(f"+{a}^2/({r}^2-w^2-i*{g}*w)" for a, r, g in SILICA)},
        ),
        (
            "SiO2",
            {
                "epsilon_infinity": 2.03843,
                "lorentz": [{"plasma": a, "resonance": r, "damping": g} for a, r, g in SILICA],
            },
        ),
    ],
)
def test_every_way_to_write_a_model_agrees(name, keys):
    material = pickle.loads(pickle.dumps(build(**keys)))
    np.testing.assert_allclose(material.epsilon(OMEGAS), builtin(name).epsilon(OMEGAS), rtol=1e-12)


# ωp and γ are worked out by hand from the published ionisation and mobility fits.
@pytest.mark.parametrize(
    ("kind", "plasma", "damping"), [("n", 3.425e14, 5.674e13), ("p", 2.915e14, 6.497e13)]
)
def test_heavily_doped_silicon(kind, plasma, damping):
    silicon = build(doped_silicon={"type": kind, "concentration": 1e19})
    expected = plasma**2 / (OMEGAS * (OMEGAS + 1j * damping))
    np.testing.assert_allclose(11.7 - silicon.epsilon(OMEGAS), expected, rtol=1e-3)


@pytest.mark.parametrize(("kind", "ohm_cm"), [("n", 4.6), ("p", 13.5)])
def test_lightly_doped_silicon_has_the_textbook_resistivity(kind, ohm_cm):
    silicon = build(doped_silicon={"type": kind, "concentration": 1e15})
    conductivity = constants.epsilon_0 * 1e8 * silicon.epsilon(1e8).imag
    assert 100 / conductivity == pytest.approx(ohm_cm, rel=0.03)


@pytest.mark.parametrize(("alias", "name"), [("Au", "gold"), ("silica", "SiO2"), ("AIR", "vacuum")])
def test_aliases(alias, name):
    assert builtin(alias) is builtin(name)


def test_a_constant_index():
    assert build(n=1.5, k=0.1).epsilon(1e14) == pytest.approx(2.24 + 0.3j)
    assert build(n=1.5).fingerprint() == build(epsilon=2.25).fingerprint()


def test_boron_nitride_is_hyperbolic_in_its_two_bands_only():
    crystal, wavenumbers = builtin("hBN"), np.arange(505.0, 2000, 10)
    omegas = to_omega(wavenumbers, "1/cm")
    for values, (low, high), background in (
        (crystal.epsilon(omegas), (1370, 1610), 4.87),
        (crystal.epsilon_z(omegas), (780, 830), 2.95),
    ):
        assert ((values.real < 0) == ((low < wavenumbers) & (wavenumbers < high))).all()
        lossless = background * (high**2 - wavenumbers**2) / (low**2 - wavenumbers**2)
        np.testing.assert_allclose(values.real[[0, -1]], lossless[[0, -1]], rtol=1e-4)


def test_epsilon_z_is_part_of_a_material_and_must_be_passive():
    crystal = build(epsilon="-7.5 + 0.4i", epsilon_z="2.8 + 0.001i")
    assert crystal.is_uniaxial and crystal.epsilon_z(1e14) == 2.8 + 0.001j
    assert crystal.fingerprint() != build(epsilon="-7.5 + 0.4i").fingerprint()
    with pytest.raises(InputError, match="Im ε_z < 0 means gain"):
        check_material(build(epsilon=2, epsilon_z="2 - 0.1i"), OMEGAS)


def test_fingerprints_follow_the_numbers_only():
    same = [build(epsilon=4), build(epsilon="2*2", mu=1), Constant("other", 4)]
    assert len({material.fingerprint() for material in same}) == 1
    formulas = [build(epsilon="a + w", constants={"a": a}) for a in (1, 2)]
    assert formulas[0].fingerprint() == build(epsilon="1+w").fingerprint()
    different = [same[0], build(epsilon=4, mu=2), *formulas, *map(builtin, BUILTIN_NAMES)]
    assert len({material.fingerprint() for material in different}) == len(different)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "exactly one of"),
        ({"epsilon": 2, "table": "a"}, "exactly one of"),
        ({"epsilon": 2, "extrapolate": "constant"}, "does not apply"),
        ({"k": 0.1}, "k needs n"),
        ({"n": 2, "mu": 2}, "which part is μ"),
        ({"epsilon_z": 2}, "needs the value in the plane"),
        ({"epsilon": True}, "number or a formula"),
        ({"epsilon": float("nan")}, "finite"),
        ({"lorentz": PHONON}, "exactly one of strength"),
        ({"lorentz": {**PHONON, "longitudinal": 1e14}}, "above resonance"),
        ({"drude": {"plasma": 1e16, "damping": -1}}, "greater than"),
        ({"epsilon": "2 - 0.1i"}, r"exp\(-iωt\)"),
        ({"epsilon": 2, "mu": "1 - 1e-6i"}, "Im μ < 0"),
        ({"epsilon": "1/0"}, "finite"),
        ({"epsilon": 0}, "zero"),
        ({"epsilon": "2 + x"}, "material 'sample': epsilon: .*unknown name 'x'"),
        ({"drude": {"plasma": 9.0, "damping": 0.035}}, "state the unit"),
        ({"drude": {"plasma": 9.0, "damping": 0.035}, "unit": "um"}, "unit of frequency"),
        ({"doped_silicon": {"type": "n", "concentration": 1e25}}, "per cm³"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises((InputError, ValidationError), match=cause):
        build(**keys)


def test_checks_name_the_frequency():
    with pytest.raises(InputError, match=r"2e\+14 rad/s.*gain"):
        check_material(build(epsilon="2 + i*(1 - w/1.5e14)"), [1e14, 2e14])
    check_material(build(epsilon=2.25), OMEGAS, lossless=True)
    for medium in (build(epsilon="2+1e-9i"), build(epsilon=-2), builtin("PEC")):
        with pytest.raises(InputError, match="surrounding medium"):
            check_material(medium, OMEGAS, lossless=True)


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        (10, "µm"), (10, "microns"), (1e4, "nm"), (1e5, "Å"), (1e-5, "m"), (1000, "cm⁻¹"),
        (1000, "cm^-1"), (0.1239841984, "eV"), (123.9841984, "meV"), (29.9792458, "THz"),
        (2.99792458e13, "Hz"), (1.883651567, "10¹⁴ rad/s"), (0.2 * np.pi, "c/um"),
    ],
)  # fmt: skip
def test_ten_microns_in_every_unit(value, unit):
    assert to_omega(value, unit) == pytest.approx(1.883651567e14, rel=1e-9)


def test_units_invert_and_refuse():
    for unit in UNITS:
        np.testing.assert_allclose(to_omega(from_omega(OMEGAS, unit), unit), OMEGAS, rtol=1e-14)
    for values, unit in [(1, "MeV"), (1, "1/s"), (0, "um"), (-1, "eV"), (np.nan, "Hz")]:
        with pytest.raises(InputError):
            to_omega(values, unit)
