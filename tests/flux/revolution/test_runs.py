"""Whole runs of bodies of revolution: on groups of ranks, to watts, and as planned."""

import json

import numpy as np
import pytest
from coaxial_jobs import ball, job, tables
from launch import mpiexec
from reference_data import exact_rows

import mpifsc
from mpifsc.flux.revolution.solver import RevolutionSolver

PROGRAM = """
import json, sys, mpifsc
for number, tables in enumerate(json.loads(sys.argv[1])):
    mpifsc.solve(mpifsc.job_from_dict(tables), f"{number}.h5", ranks_per_frequency=3)
"""


def test_a_group_that_shares_the_modes_gives_what_one_rank_does(tmp_path):
    keys = {"sweep": {"body": "A", "gap": [0.1, 0.5]}, "tolerance": 1e-3}
    keys["outputs"] = {"maps": True, "channels": 3, "pattern": {"polar": 4, "azimuthal": 4}}
    jobs = [
        tables(ball(0.3, 1, 4 + 1j), ball(0.3, 0, -5 + 1j), **keys),
        tables(ball(0.3, 1, 4 + 1j), layers=[-5 + 1j], **keys),
    ]
    process = mpiexec(3, "-c", PROGRAM, json.dumps(jobs), cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    for number, each in enumerate(jobs):
        found = mpifsc.load_result(tmp_path / f"{number}.h5")
        expected = mpifsc.solve(mpifsc.job_from_dict(each))
        assert found.method == "revolution"
        for name in expected.array_names:
            values = expected.array(name)[1]
            np.testing.assert_allclose(found.array(name)[1], values, 1e-5, 1e-6 * values.max())


def test_a_run_that_stops_within_a_sweep_carries_on(tmp_path, monkeypatch):
    made = job(ball(0.3, 1, 4 + 1j), layers=[-5 + 1j], sweep={"body": "A", "gap": [0.1, 0.5, 2]})
    expected, sweep, asked = mpifsc.solve(made), RevolutionSolver.sweep, []

    def stopping(solver, omega, configurations):
        asked.append(len(configurations))
        for step in sweep(solver, omega, configurations):
            yield step
            if len(asked) == 1:
                raise KeyboardInterrupt

    monkeypatch.setattr(RevolutionSolver, "sweep", stopping)
    with pytest.raises(KeyboardInterrupt):
        mpifsc.solve(made, tmp_path / "out.h5")
    found = mpifsc.solve(made, tmp_path / "out.h5")
    np.testing.assert_allclose(found.phi, expected.phi, 1e-9)
    np.testing.assert_allclose(found.phi_error, expected.phi_error, 1e-3)


def test_the_power_of_a_gold_sphere():
    [row] = [r for r in exact_rows("integrated") if (r["material"], r["gap_um"]) == ("gold", None)]
    body = ball(row["radius_um"], 0, "gold", temperature=row["t1_K"])
    power = mpifsc.solve(job(body, omega=None)).power()
    assert power.power[0, 0, 1] == pytest.approx(row["power_W"], rel=1e-3, abs=0)


def test_the_plan_grows_as_the_gap_closes():
    wide, narrow = (
        mpifsc.plan(job(ball(25, 25 + gap, "SiO2"), layers=["SiO2"])) for gap in (5, 0.1)
    )
    assert narrow.method == "revolution"
    assert narrow.unknowns > wide.unknowns
    assert wide.bytes_per_rank < narrow.bytes_per_rank < 2**31
