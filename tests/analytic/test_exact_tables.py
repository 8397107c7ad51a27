import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference_data import exact_rows

from mpifsc import analytic


def columns(table):
    rows = [row for row in exact_rows(table) if row.get("gap_um", 1) > 0.19 * row["radius_um"]]
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    for name in ("eps", "mu", "core_eps"):
        if f"{name}_re" in table:
            table[name] = table[f"{name}_re"] + 1j * table[f"{name}_im"]
    return table


@pytest.mark.parametrize(
    "name",
    [
        "gold_sphere",
        "sic_sphere",
        "low_frequency_sphere",
        "low_loss_sphere",
        "magnetic_sphere",
        "sphere_in_medium",
    ],
)
def test_sphere(name):
    t = columns(name)
    phi = analytic.sphere_emission(
        t["omega_rad_s"], t["radius_um"], t["eps"], t["mu"], t["eps_medium"]
    )
    assert_allclose(phi, t["phi"], rtol=1e-7)


def test_coated_sphere():
    t = columns("coated_sphere")
    phi = analytic.coated_sphere_emission(
        t["omega_rad_s"], t["radius_um"], t["eps"], t["core_radius_um"], t["core_eps"]
    )
    assert_allclose(phi, t["phi"], rtol=1e-7)


def test_cylinder():
    t = columns("gold_cylinder")
    phi = analytic.cylinder_emission(t["omega_rad_s"], t["radius_um"], t["eps"])
    assert_allclose(phi, t["phi"], rtol=1e-7)


@pytest.mark.parametrize("name", ["gold_pair", "sic_pair", "low_frequency_pair", "low_loss_pair"])
def test_pair(name):
    t = columns(name)
    transfer, emission = analytic.sphere_pair(
        t["omega_rad_s"], t["radius_um"], t["gap_um"], t["eps"]
    )
    assert_allclose(transfer, t["phi"], rtol=1e-7)
    assert_allclose(emission, t["phi_env"], rtol=1e-7)
