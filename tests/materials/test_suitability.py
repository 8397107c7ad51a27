"""Materials that are valid, but will not give what a job is after, are named with their cure."""

from types import SimpleNamespace

import pytest

from mpifsc.materials.library import builtin
from mpifsc.materials.sheets import Graphene, sheet_from
from mpifsc.materials.spec import MaterialSpec
from mpifsc.materials.suitability import material_warnings
from mpifsc.materials.units import to_omega

GLASS = MaterialSpec(n=1.5).build("glass")


def part(material, temperature=300):
    return SimpleNamespace(name="A", material=material, temperature=temperature)


def warnings_for(*bodies, layers=(), wavelength=None, omega_range=None):
    omegas = None if wavelength is None else to_omega([wavelength], "um")
    return material_warnings(bodies, layers, builtin("vacuum"), 0.0, omegas, omega_range)


@pytest.fixture
def measured(tmp_path):
    def measured(shortest, longest, **keys):
        (tmp_path / "t.csv").write_text(f"um,n,k\n{shortest},1.5,0.1\n{longest},1.5,0.1\n")
        return MaterialSpec(table="t.csv", **keys).build("sample", tmp_path)

    return measured


# A black body emits 8.3% of its power below λT = 2,100 µm K, and 43.4% below 3,750 µm K.
@pytest.mark.parametrize(
    ("ends", "share"), [((7, 12.5), "35%"), ((0.4, 1.9), "practically none"), ((0.1, 7), "8.3%")]
)
def test_a_short_table_is_named_with_its_share_and_cure(measured, ends, share):
    [warning] = warnings_for(part(measured(*ends)))
    assert warning.startswith("material 'sample'") and "extrapolate" in warning
    assert f"covers {share} of a 300 K" in warning and "check the unit" not in warning
    assert warnings_for(part(measured(*ends, extrapolate="constant"))) == []


def test_a_table_is_judged_by_what_the_job_needs(measured):
    assert warnings_for(part(measured(2, 200))) == []
    assert warnings_for(part(measured(7, 12.5)), omega_range=(1.6e14, 2e14)) == []
    assert warnings_for(part(measured(7, 12.5)), wavelength=10) == []
    assert "3000 K" in warnings_for(part(measured(2, 200), 0), part(builtin("SiO2"), 3000))[0]
    assert "check the unit" in warnings_for(part(measured(7000, 12500)))[0]


def test_a_table_without_k_cannot_emit(tmp_path):
    record = "DATA:\n- type: formula 1\n  wavelength_range: 0.25 6.5\n  coefficients: 0 1.1 0.09\n"
    (tmp_path / "glass.yml").write_text(record)
    glass = MaterialSpec(table="glass.yml").build("glass", tmp_path)
    short, dark = warnings_for(part(glass))
    assert "0.25 to 6.5 µm" in short
    assert "'A' is at 300 K but cannot emit: the table of material 'glass' has no k" in dark
    assert "neither emits nor absorbs" in warnings_for(part(glass, None), wavelength=5)[0]


def test_only_what_is_heated_in_vain_is_named():
    assert "give it Im ε > 0" in warnings_for(part(GLASS))[0]
    assert "use a real metal" in warnings_for(part(builtin("PEC")))[0]
    assert warnings_for(part(GLASS, 0), part(builtin("vacuum")), part(builtin("SiC"))) == []


def test_a_lossless_half_space_is_a_reservoir_but_a_film_or_a_sheet_is_not():
    layers = [part(sheet_from("1e-3 * i", "s")), part(GLASS), part(GLASS)]
    sheet, film = warnings_for(layers=layers)
    assert "no real part" in sheet and film.startswith("layer 'A' is at 300 K but cannot emit")


@pytest.mark.parametrize(
    ("material", "shortest"),
    [
        (builtin("gold"), 1),
        (builtin("SiC"), 0.5),
        (builtin("hBN"), 0.25),
        (Graphene(0.3, 1e-13), 0.6),
        (MaterialSpec(doped_silicon={"type": "n", "concentration": 1e19}).build("wafer"), 2),
    ],
)
def test_a_model_is_named_outside_its_range(material, shortest):
    assert warnings_for(part(material), wavelength=shortest) == warnings_for(part(material)) == []
    [warning] = warnings_for(part(material), wavelength=shortest / 2)
    assert repr(material.name) in warning and f"above about {shortest:g} µm" in warning
    assert "lies below that" in warnings_for(part(material, 5000 / shortest))[0]


def test_a_model_for_room_temperature_is_named_at_another():
    wafer = MaterialSpec(doped_silicon={"type": "p", "concentration": 1e19}).build("wafer")
    [warning] = warnings_for(part(wafer, 77))
    assert "is at 77 K" in warning and "200 to 400 K" in warning
