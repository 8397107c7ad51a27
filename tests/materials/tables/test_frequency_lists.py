import numpy as np
import pytest

from mpifsc.errors import InputError
from mpifsc.materials.tables.frequency_lists import read_frequency_list
from mpifsc.materials.units import to_omega


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("12.5\n\n# note\n8  # another\n", "um"),
        ("My list\n12.5 1\n8 2 strong\n", "um"),
        ("wavelength (nm)\n12500\n8000\n", None),
        ("Wavelength\nµm\n12,5\n8,0\n", None),
        ("12,5\n8\n", "um"),
        ("index,wavenumber\n1,800\n2,1250\n", "cm-1"),
        ("nm,weight\n12500,1\n8000,2\n", None),
    ],
)
def test_frequency_lists(tmp_path, content, unit):
    (tmp_path / "list").write_text(content, encoding="utf-16")
    notes = []
    omegas = read_frequency_list(tmp_path / "list", unit, notes.append)
    np.testing.assert_allclose(omegas, to_omega([12.5, 8], "um"))
    assert len(notes) == any(word in content for word in ("strong", "index", "weight"))


@pytest.mark.parametrize(
    ("content", "unit", "cause"),
    [
        ("1\n2\n", None, "no header gives the unit"),
        ("eV\n1\n2\n", "um", "contradicts"),
        ("1,5\n2,5\n", "um", "one number or two columns"),
        ("1.5, 2.5, 3.5\n", "um", "one frequency on each line"),
        ("10.5 10.6 10.7\n10.8 10.9 11.0\n", "um", "line 1: write one frequency on each line"),
        ("10.5\n10.6 10.7\n10.9\n", "um", "line 2: write one frequency on each line"),
        ("10.5 nm\n10.6 nm\n", "um", "a unit or a factor of its own"),
        ("1\nabc\n2\n", "um", "line 2"),
        ("um\nn/a\n2\n", None, "line 2"),
        ("1\n0\n", "eV", "line 2.*positive"),
        ("# nothing\n", "um", "no frequencies"),
    ],
)
def test_frequency_list_refusals(tmp_path, content, unit, cause):
    (tmp_path / "list").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_frequency_list(tmp_path / "list", unit)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("10.5;10.9\n10.1;10.6\n", "other columns are not used"),
        ("# in THz\n10.5\n10.1\n", "gives the unit THz, but um is used"),
        ("10.5 # nm\n10.1\n", "gives the unit nm"),
        ("# x 1e-3\n10.5\n10.1\n", "gives a factor"),
        ("Wavelengths in units of 2.5 um\n10.5\n10.1\n", "gives a factor"),
        ("unit,wavelength\nnm,10.5\nnm,10.1\n", "'nm' in column 'unit' is not used"),
    ],
)
def test_what_a_list_gives_in_vain_is_named(tmp_path, content, words):
    (tmp_path / "list").write_text(content)
    notes = []
    omegas = read_frequency_list(tmp_path / "list", "um", notes.append)
    np.testing.assert_allclose(omegas, to_omega([10.5, 10.1], "um"))
    assert len(notes) == 1 and words in notes[0]
