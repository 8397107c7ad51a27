"""The dense back ends against NumPy."""

import pytest
from launch import mpiexec
from linalg import back_ends

from mpifsc.linalg.backends import dense_matrices


@pytest.mark.parametrize("check", back_ends.CHECKS)
def test_one_rank(check):
    check(dense_matrices(None))


@pytest.mark.parametrize("ranks", [3, 6])
def test_a_group(ranks):
    process = mpiexec(ranks, "-m", "mpi4py", back_ends.__file__)
    assert process.returncode == 0, process.stderr
