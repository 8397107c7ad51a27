"""A quick subset of the exact tables; jobs/validation.py solves every row."""

import numpy as np
import pytest
from reference_data import exact_rows
from scenes import material, omega_for, pair, phi, scene, sphere

from mpifsc.analytic import sphere_emission, sphere_pair

ORIGIN = [0, 0, 0]


def rows(table, step=1, **only):
    chosen = [row for row in exact_rows(table) if all(row[k] == v for k, v in only.items())]
    chosen = [r for r in chosen if "gold" not in table or r["radius_over_lambda"] <= 0.32]
    assert chosen
    return [pytest.param(row, id=f"{table} {n}") for n, row in list(enumerate(chosen))[::-step]]


def constants(row, prefix=""):
    epsilon = complex(row[f"{prefix}eps_re"], row[f"{prefix}eps_im"])
    return epsilon, complex(row.get("mu_re", 1), row.get("mu_im", 0))


@pytest.mark.parametrize(
    "row",
    [
        *rows("sic_sphere", 2),
        *rows("magnetic_sphere"),
        *rows("sphere_in_medium"),
        *rows("gold_sphere", 3),
        *rows("low_frequency_sphere", 2),
        *rows("low_loss_sphere", 2),
    ],
)
def test_emission_of_a_sphere(row):
    body = sphere(row["radius_um"], 5), constants(row), ORIGIN
    found = phi(scene(body, medium=row["eps_medium"]), row["omega_rad_s"])
    assert found[0, -1] == pytest.approx(row["phi"], rel=0.01, abs=0)


@pytest.mark.parametrize(
    "row",
    [
        *rows("sic_pair", 2, gap_um=0.5),
        *rows("gold_pair", 4),
        *rows("low_frequency_pair", 3),
        *rows("low_loss_pair", 3),
    ],
)
def test_transfer_and_emission_of_a_pair(row):
    radius = row["radius_um"]
    spheres = pair(sphere(radius, 5), constants(row), 2 * radius + row["gap_um"])
    found = phi(spheres, row["omega_rad_s"])
    np.testing.assert_allclose(found[0, 1:], [row["phi"], row["phi_env"]], rtol=0.01)


@pytest.mark.parametrize("row", rows("coated_sphere", 2))
def test_emission_of_a_coated_sphere(row):
    shell = sphere(row["radius_um"], 4), constants(row), ORIGIN
    core = sphere(row["core_radius_um"], 4), constants(row, "core_"), ORIGIN
    found = phi(scene(core, shell), row["omega_rad_s"])
    assert found[:, -1].sum() == pytest.approx(row["phi"], rel=0.01, abs=0)


def test_a_gold_sphere_whose_skin_is_far_thinner_than_a_triangle():
    exact = sphere_emission(1e13, 20, material("gold").epsilon(1e13))
    found = phi(scene((sphere(20, 5), "gold", ORIGIN)), 1e13)
    assert found[0, -1] == pytest.approx(exact, rel=0.01, abs=0)


def test_unequal_magnetic_spheres_in_a_medium():
    first, second = (3 + 1j, 2 + 0.5j), (-4 + 2j, 1.0)
    bodies = (sphere(0.5, 4), first, ORIGIN), (sphere(0.3, 4), second, [1.2, 0, 0.5])
    others = {"other_radius": 0.3, "other_epsilon": second[0], "other_mu": second[1]}
    exact = sphere_pair(2e14, 0.5, 0.5, *first, 2.25, **others)
    np.testing.assert_allclose(phi(scene(*bodies, medium=2.25), 2e14)[0, 1:], exact, rtol=0.01)


@pytest.mark.parametrize(("flat", "lowest", "highest"), [(False, 3.1, 4.1), (True, 1.8, 2.2)])
def test_the_order_of_convergence(flat, lowest, highest):
    """The shape's error goes as h⁴ curved and h² flat; the basis adds a term in h³ to both."""
    exact = np.array(sphere_pair(1e14, 0.5, 0.5, material("SiC").epsilon(1e14)))
    coarse, fine = (
        phi(pair(sphere(0.5, frequency, flat), "SiC", 1.5), 1e14)[0, 1:] / exact - 1
        for frequency in (3, 6)
    )
    order = np.log2(coarse / fine)
    assert lowest < order.min() and order.max() < highest


def test_no_step_from_strong_loss_to_none():
    body, omega, losses = sphere(1, 3), omega_for(1.0), np.logspace(0, -10, 21)
    found = [phi(scene((body, 12 + 1j * loss, ORIGIN)), omega)[0, -1] for loss in losses]
    ratios = found / sphere_emission(omega, 1, 12 + 1j * losses)
    assert np.abs(np.diff(ratios)).max() < 0.002
    np.testing.assert_allclose(ratios, 1, rtol=0.01)


def test_no_step_from_the_static_limit_to_the_wavelength():
    body, omegas = sphere(1, 3), omega_for(np.logspace(-7, -0.3, 30))
    found = [phi(scene((body, 4 + 1j, ORIGIN)), omega)[0, -1] for omega in omegas]
    ratios = found / sphere_emission(omegas, 1, 4 + 1j)
    assert np.abs(np.diff(ratios)).max() < 0.002
    np.testing.assert_allclose(ratios, 1, rtol=0.01)
