"""PETSc groups under a real mpiexec give what one rank gives."""

import numpy as np
import pytest
from flux import group_cases
from launch import mpiexec

import mpifsc

JOB = """
method = "triangles"

[[bodies]]
name = "A"
shape = "sphere"
radius = 0.5
mesh_size = 0.16
material = "SiC"

[[bodies]]
name = "B"
shape = "sphere"
radius = 0.3
mesh_size = 0.15
translate = [0, 0, 1.6]
material = "gold"

[spectrum]
omega = [1e12, 1.72e14, 4e14]
"""


def test_a_group_gives_every_output_of_one_rank(tmp_path):
    one_rank, shortest_tile = group_cases.solve_all(None), 40
    process = mpiexec(3, "-m", "mpi4py", group_cases.__file__, tmp_path / "out.npz", shortest_tile)
    assert process.returncode == 0, process.stderr
    with np.load(tmp_path / "out.npz") as found:
        assert set(found) == set(one_rank)
        for name, expected in one_rank.items():
            floor = 0 if name.endswith("phi") else 1e-6 * np.nanmax(np.abs(expected))
            np.testing.assert_allclose(found[name], expected, 1e-6, floor, err_msg=name)


@pytest.mark.parametrize(("ranks", "group", "tolerance"), [(3, 1, 1e-10), (4, 2, 1e-6)])
def test_any_layout_gives_the_spectrum_of_one_rank(tmp_path, ranks, group, tolerance):
    (tmp_path / "job.toml").write_text(JOB)
    command = ["-m", "mpifsc", "run", "job.toml", "--ranks-per-frequency", group, "-log_view"]
    process = mpiexec(ranks, *command, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert ("MatLUFactor" in process.stdout) == (group > 1)
    result = mpifsc.load_result(tmp_path / "job.h5")
    assert {sample.ranks for sample in result.samples} == {group}
    np.testing.assert_allclose(result.phi, mpifsc.solve(tmp_path / "job.toml").phi, rtol=tolerance)


STAND_IN = """
from numpy import {scalar} as ScalarType

class Sys:
    def hasExternalPackage(name):
        return False
"""


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (None, "PETSc cannot be loaded"),
        (STAND_IN.format(scalar="float64"), "works with float64"),
        (STAND_IN.format(scalar="complex128"), "without ScaLAPACK"),
    ],
    ids=["missing", "real", "no ScaLAPACK"],
)
def test_an_unfit_petsc_gets_one_message_with_the_remedy(tmp_path, module, cause):
    (tmp_path / "job.toml").write_text(JOB)
    # `python -m` looks in the working folder first, so these packages hide the real ones.
    (tmp_path / "petsc4py").mkdir()
    (tmp_path / "petsc4py" / "__init__.py").write_text("def init(arguments): pass")
    (tmp_path / "petsc4py" / "lib.py").write_text("def ImportPETSc(): import petsc4py.PETSc")
    (tmp_path / "slepc4py").mkdir()
    (tmp_path / "slepc4py" / "__init__.py").touch()
    (tmp_path / "slepc4py" / "lib.py").write_text("def ImportSLEPc(): pass")
    if module:
        (tmp_path / "petsc4py" / "PETSc.py").write_text(module)
    command = ["-m", "mpifsc", "run", "job.toml", "--ranks-per-frequency", 2]
    process = mpiexec(2, *command, cwd=tmp_path)
    assert process.returncode == 2 and "Traceback" not in process.stderr
    assert process.stderr.count(cause) == 1 and "--download-scalapack" in process.stderr
    assert not (tmp_path / "job.h5").exists()
