"""Measured tables have noise, which is mended with a warning. Real gain is refused."""

import numpy as np
import pytest

from mpifsc.errors import InputError
from mpifsc.materials.units import to_omega


def table(losses, wavelengths=(0.21, 0.3, 2, 8, 10), indices=(1.83, 1.78, 1.73, 1.35, 0.9)):
    rows = zip(wavelengths, indices, losses, strict=True)
    return "wavelength (um),n,k\n" + "".join(f"{w},{n},{k}\n" for w, n, k in rows)


@pytest.mark.parametrize(
    "losses",
    [
        (-0.004, 0.001, 0.002, 0.02, 0.06),
        (-6e-19, 0, 0, 0, 0),
        (-1.4e-5, 0, 0, 0, 0),
        (-3e-4, 1e-4, -2e-4, 1e-4, 0),
        (-0.1, -0.05, 0.002, 0.3, 5.0),
    ],
)
def test_a_slightly_negative_k_is_set_to_zero(read, losses):
    material = read(table(losses))
    ends = material.epsilon(to_omega([0.21, 10], "um"))
    assert ends == pytest.approx([1.83**2, (0.9 + 1j * losses[-1]) ** 2])
    assert (material.epsilon(np.geomspace(*material.frequency_range(), 200)).imag >= 0).all()
    [note] = material.notes
    assert "line" in note and "noise and set to 0" in note and "reversed" not in note


def test_noise_in_a_complex_column_keeps_the_real_part(read):
    material = read("eV eps\n1 4-0.001i\n2 5+1i\n3 6+2i\n")
    assert material.epsilon(to_omega(1, "eV")) == pytest.approx(4)


@pytest.mark.parametrize(
    ("losses", "cause"),
    [
        ((-0.004, -0.001, -0.002, -0.02, -0.06), r"line 2.*exp\(-iωt\)"),
        ((0, -1e-6, -1e-6, -1e-5, -1e-5), r"line 3.*exp\(-iωt\)"),
        ((0, 0, 0, 0, -2), r"line 6.*exp\(-iωt\)"),
        ((0.1, 0.5, -0.8, 2, 1), "too much to be noise; correct or remove line 4"),
    ],
)
def test_real_gain_is_refused(read, losses, cause):
    with pytest.raises(InputError, match=cause):
        read(table(losses))


def test_a_repeated_row_is_averaged(read):
    wavelengths, indices = (7, 7.4, 7.4, 9, 11), (1.68, 1.67, 1.67, 1.6, 1.5)
    material = read(table((0.033, 0.037, 0.038, 0.045, 0.06), wavelengths, indices))
    expected = [(1.67 + 0.0375j) ** 2, 2.557975 + 0.144j]
    assert material.epsilon(to_omega([7.4, 9], "um")) == pytest.approx(expected)
    [note] = material.notes
    assert "lines 3 and 4" in note and "averaged" in note


def test_two_sets_of_data_are_not_averaged(read):
    both_rays = table([0.1] * 10, [1, 2, 3, 4, 5] * 2, [1.66] * 5 + [1.55] * 5)
    with pytest.raises(InputError, match="two different values of n"):
        read(both_rays)
