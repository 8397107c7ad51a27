"""mpifsc.epsilon, for every way of naming a material."""

import numpy as np
import pytest
from reference_data import DATA, exact_rows

from mpifsc import InputError, epsilon, load_job

FOLDER = DATA / "earlier"
AT_20_UM = 2 * np.pi * 2.99792458e14 / 20


def test_a_built_in_material_keeps_the_shape_of_omega():
    row = exact_rows("gold_sphere")[0]
    found = epsilon("Au", np.full((2, 3), row["omega_rad_s"]))
    assert found == pytest.approx(np.full((2, 3), complex(row["eps_re"], row["eps_im"])))


def test_a_table_by_its_path_its_keys_or_its_name_in_a_job():
    job = load_job(FOLDER / "mixed.toml")
    for found in (
        epsilon(FOLDER / "glass.csv", AT_20_UM),
        epsilon(str(FOLDER / "glass.csv"), AT_20_UM),
        epsilon({"table": FOLDER / "glass.csv"}, AT_20_UM),
        epsilon("Glass", AT_20_UM, job=job),
        epsilon("glass", AT_20_UM, job=job.path),
        epsilon(job.scene.bodies[0].material, AT_20_UM),
    ):
        assert found == pytest.approx((1.4 + 0.2j) ** 2)


def test_both_axes_of_a_uniaxial_material():
    crystal = {"epsilon": -3 + 1j, "epsilon_z": "2 + i * w / 1e14"}
    assert epsilon(crystal, 2e14) == -3 + 1j
    assert epsilon(crystal, 2e14, along_z=True) == 2 + 2j


@pytest.mark.parametrize(
    ("material", "omega", "words"),
    [
        ("vaccum", 1e14, "did you mean 'vacuum'"),
        ("missing.csv", 1e14, "missing.csv: no such file"),
        ("PEC", 1e14, "no finite ε"),
        ({"epsilom": 2}, 1e14, "did you mean 'epsilon'"),
        (FOLDER / "glass.csv", 1e13, "outside its table"),
        ("gold", 10.6, "omega is in rad/s"),
        ("gold", "1e14", "omega must be positive numbers"),
        (2.1, 1e14, "material must be a name"),
    ],
)
def test_refusals(material, omega, words):
    with pytest.raises(InputError, match=words):
        epsilon(material, omega)
