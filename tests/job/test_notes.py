"""Warnings about keys that are valid but probably a slip."""

import pytest

from mpifsc import job_from_dict


def notes(material="glass", folder=".", **tables):
    body = {"name": "A", "shape": "sphere", "radius": 10, "mesh_size": 10, "material": material}
    tables = {"materials": {"glass": {"epsilon": "2 + 0.1i"}}, "length_unit": "nm", **tables}
    return job_from_dict({"bodies": [body | {"temperature": 300}], **tables}, folder).notes


@pytest.mark.parametrize(
    ("unit", "wavelength", "shown"), [("nm", 10.6, "10.6 nm"), ("um", [8e3, 12e3], "12,000 µm")]
)
def test_a_wavelength_far_from_thermal_names_its_unit(unit, wavelength, shown):
    [note] = notes(length_unit=unit, spectrum={"wavelength": wavelength})
    assert f"{shown} is far from thermal" in note and f'length_unit, "{unit}"' in note
    assert notes(length_unit=unit, spectrum={"wavelength": wavelength, "unit": unit}) == ()


def test_a_thermal_wavelength_draws_no_warning():
    assert notes(spectrum={"wavelength": [50, 10600]}) == ()


@pytest.mark.parametrize("wavelength", [10.6, 200])
def test_the_wavelength_of_outputs_does_not_follow_the_unit_of_the_spectrum(wavelength):
    spectrum = {"wavelength": [wavelength], "unit": "um"}
    [note] = notes(spectrum=spectrum, outputs={"maps": True, "wavelength": wavelength})
    assert note.startswith("outputs:") and 'length_unit, "nm"' in note


def test_an_alias_that_passes_by_the_job_s_own_material():
    own = {"materials": {"gold": {"epsilon": "2 + i"}}, "spectrum": {"omega": 1e14}}
    [note] = notes("Au", **own)
    assert "[materials.gold] is not used" in note
    assert notes("GOLD", **own) == ()


def test_the_materials_and_the_list_of_frequencies_have_their_say(tmp_path):
    assert "'gold'" in notes("gold", spectrum={"wavelength": 500})[0]
    (tmp_path / "list.txt").write_text("8 0.001\n11 0.001\n")
    [note] = notes(folder=tmp_path, spectrum={"file": "list.txt", "unit": "um"})
    assert "list.txt" in note


def test_wavenumbers_written_as_omega_are_noticed():
    [note] = notes(spectrum={"omega": [1000, 1250]})
    assert "omega = 1250 is far below thermal radiation. omega is in rad/s" in note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"material": "SiO2", "thickness": 2.85e-7}, "less than an atom; thickness is in length_"),
        ({"material": "SiO2", "thickness": 1e9}, "more than any sample"),
        ({"conductance": 4.1e7}, "a conductivity in S/m times the thickness"),
    ],
)
def test_a_layer_in_another_unit_is_noticed(keys, words):
    layers = [{"name": "top", **keys}, {"name": "wafer", "material": "SiC"}]
    [note] = notes(layers=layers, sweep={"body": "A", "gap": 50}, spectrum={"omega": 1e14})
    assert note.startswith("layer 'top'") and words in note


def test_nanometres_written_as_microns_are_noticed_by_either_method():
    body = {"name": "A", "shape": "sphere", "radius": 500, "material": "SiC"}
    for mesh in ({}, {"mesh_size": 350}):
        job = job_from_dict({"bodies": [body | mesh], "spectrum": {"omega": 1.75e14}})
        assert "Check length_unit" in job.notes[0]
