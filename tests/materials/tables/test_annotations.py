"""A unit or a factor anywhere in a table is used, or is named in a warning or a refusal."""

import pytest

from mpifsc.errors import InputError
from mpifsc.materials.units import to_omega

HEADER = "wavelength (um),n,k"
STATED = {"columns": ["wavelength um", "n", "k"]}
AT_12_UM = to_omega(12, "um")


def under(header, more=""):
    return f"{header}\n7,1.1,20{more}\n12,1.75,350{more}\n"


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("wavelength,n,k\num,,1e-3", {}),
        ("wavelength,n,k\n[µm],[-],[×10⁻³]", {}),
        ("wavelength,n,k\n# um,,0.001", {}),
        ("wavelength (um),n,k (1e-3)", {}),
        ("wavelength,n,k\n,,1e-3", STATED),
        ("x,y,z", {"columns": ["um", "n", "k (1e-3)"]}),
    ],
)
def test_a_plain_factor_is_applied_and_named(read, header, keys):
    material = read(under(header), **keys)
    assert material.epsilon(AT_12_UM) == pytest.approx((1.75 + 0.35j) ** 2)
    [note] = material.notes
    assert "multiplied by 0.001" in note


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("wavelength,n,extinction coefficient\num,-,1/cm", "line 2: '1/cm'.*k = αλ/4π"),
        ("wavelength,n,k\nfilm,film,film\num,,dB/cm", "line 3: 'dB/cm'.*is a unit"),
        ("wavelength,eps1,eps2\num,F/m,F/m", "'F/m'.*is a unit"),
        ("wavelength (um),n,k [1/cm]", "k = αλ/4π"),
        ("wavelength,n,k\num,,x1000", "more than one thing"),
        ("wavelength (um),n,k*1000", "'k\\*1000' is not understood"),
        (HEADER + "\nnm,,", "contradicts"),
        (HEADER + "\nx10,,", "not a unit that mpifsc knows"),
    ],
)
def test_what_cannot_apply_is_refused(read, header, cause):
    with pytest.raises(InputError, match=cause):
        read(under(header))


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (under("# wavelengths are in nm\n" + HEADER), {}, "the unit nm, but um is used"),
        (under("# k is given in 1/cm\n" + HEADER), {}, "the loss is read without one"),
        (under("# k in percent\n" + HEADER), {}, "gives a factor"),
        (under("# scale factor: 0.5\n" + HEADER), {}, "gives a factor"),
        (under("um,,1e-3\n" + HEADER), {}, "gives a factor"),
        (under(HEADER) + "k x 1000,,\n", {}, "line 4: 'k x 1000"),
        (under(HEADER + "\num,,2e-3"), {}, "'2e-3' under column 'k'"),
        (under(HEADER + ",unit", ",nm"), {}, "line 2: 'nm' in column 'unit' is not used"),
        (under(HEADER + ",factor", ",1e-3"), {}, "'1e-3' in column 'factor' is not used"),
        (under("L (nm),a,b"), STATED, "the unit nm, but um is used"),
        (under("x,y,alpha (1/cm)"), STATED, "gives a unit, but the column is read as k"),
        (under("x,y,absorption coefficient"), STATED, "is read as k; from an absorption"),
    ],
)
def test_what_is_not_used_is_named(read, content, keys, words):
    material = read(content, **keys)
    assert material.epsilon(AT_12_UM) == pytest.approx((1.75 + 350j) ** 2)
    [note] = material.notes
    assert words in note


@pytest.mark.parametrize(
    "content",
    [
        under("# Film of 120 nm, laser wavelength: 633 nm, filling factor 0.3\n" + HEADER),
        under("# n and k in the infrared; scale = 1\n" + HEADER),
        under(HEADER + "\n-,-,-"),
        under(HEADER + ",unit,factor", ",µm,1"),
    ],
)
def test_other_remarks_draw_no_warning(read, content):
    assert read(content).notes == ()
