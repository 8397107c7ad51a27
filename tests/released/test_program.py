"""A program that uses every function, argument and Result member that release 0.1.0 documented.

It passes on that release, and must not be edited to suit a later one.
"""

import io
import shutil
import tomllib
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import mpifsc
from mpifsc import analytic

RELEASED = Path(__file__).parents[1] / "data" / "released"
SPHERE = {"name": "A", "shape": "sphere", "radius": 0.2, "material": "glass", "temperature": 300}
GLASS = {"materials": {"glass": {"epsilon": "4 + 1i"}}, "spectrum": {"omega": [2e14]}}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    job = mpifsc.load_job(shutil.copy(RELEASED / "outputs.toml", folder))
    options = {"comm": None, "ranks_per_frequency": 1, "threads": 1, "progress": False}
    mpifsc.solve(job, output=folder / "out.h5", overwrite=True, **options)
    return mpifsc.load_result(path=folder / "out.h5")


def test_members_of_a_result(result):
    assert isinstance(result, mpifsc.Result) and result.complete
    assert result.omegas.tolist() == [1e14, 1.75e14, 2.5e14] and result.phi.shape == (3, 2, 2, 3)
    assert result.body_names == ("A", "B") and len(result.configuration_names) == 2
    assert result.temperatures.tolist() == [300, 20, 0]
    power = result.power(temperatures={"A": 320})
    assert power.power.shape == power.conductance.shape == power.relative_error.shape == (2, 2, 3)
    assert power.net.shape == (2, 2) and power.power[0, 0, 1] > 0
    assert all(isinstance(text, str) for text in (*power.warnings, *result.warnings))
    omegas, channels = result.array("channels")
    assert len(omegas) == 3 and channels.shape == (3, 2, 2, 3, 2)
    maps = result.array_at("maps", omega=1.75e14)
    own = maps[0, 1, result.scene.map_slices()[0]].sum()
    assert own == pytest.approx(result.phi[1, 0, 0, 1], rel=1e-6)
    units = {"maps": "W", "pattern": "W/sr", "poynting": "W/m^2", "energy": "J/m^3"}
    for name, unit in units.items():
        integral = result.integrated(name, temperatures={"B": 100})
        assert integral.unit == unit and integral.values.shape == result.array(name)[1].shape[1:]
    assert result.resolved["bodies"][0]["radius"] == 0.5 and "numpy" in result.versions
    assert result.seconds["total"].shape == result.seconds["assembly"].shape == (3,)
    assert result.peak_bytes > 0


def test_export_and_plot(result, tmp_path):
    picks = {"configuration": result.configuration_names[1], "source": "A", "warn": print}
    stream = io.StringIO()
    mpifsc.export(result, table="spectrum", output=stream, target="B", omega=1e14, **picks)
    [header, row] = [line.split(",") for line in stream.getvalue().splitlines()]
    assert float(row[header.index("phi")]) == pytest.approx(result.phi[0, 1, 0, 1])
    for table in ("power", "net", "gap", "channels", "map", "pattern", "fields", "timings"):
        mpifsc.export(result.path, table, tmp_path / f"{table}.csv", warn=print)
        assert len((tmp_path / f"{table}.csv").read_text().splitlines()) > 1
    heated = {"integrated": True, "temperatures": {"A": 350}}
    mpifsc.export(result, "map", tmp_path / "map.vtu", **heated, **picks)
    mpifsc.export(result, "siflux", tmp_path / "out.SIFlux", warn=print)
    figures = [
        mpifsc.plot(result, "spectrum", tmp_path / "a.png", unit="um", scale="log", warn=print),
        mpifsc.plot(result, kind="distance", target="B", against="gap", omega=1e14, warn=print),
        mpifsc.plot(result, "map", path=tmp_path / "b.png", camera=(20, 30), **heated, **picks),
    ]
    assert all(isinstance(figure, Figure) for figure in figures)
    assert all((tmp_path / name).stat().st_size for name in ("map.vtu", "out.SIFlux", "b.png"))


def test_a_job_with_default_meshes_is_planned_solved_and_converged(tmp_path):
    job = mpifsc.job_from_dict(data={"bodies": [SPHERE], **GLASS}, folder=tmp_path)
    assert isinstance(job, mpifsc.Job)
    plan = mpifsc.plan(job, ranks=4, nodes=2, memory_per_node=2**34, cores_per_node=2, threads=1)
    assert plan.refusal is None and min(plan.unknowns, plan.bytes_per_rank, plan.seconds) > 0
    exact = analytic.sphere_emission(omega=2e14, radius=0.2, epsilon=4 + 1j)
    solved = mpifsc.solve(job)
    assert solved.array_names == ("phi",) and len(solved.scene.bodies[0].surface.triangles) > 100
    assert solved.phi[0, 0, 0].tolist() == pytest.approx([0, exact], rel=0.01)
    study = mpifsc.converge(job, levels=2, omegas=[2e14], folder=tmp_path / "levels", comm=None)
    assert study.values.shape == (2, 1, 1, 1, 2) and study.error.shape == (1, 1, 1, 2)
    assert study.extrapolated[0, 0, 0, 1] == pytest.approx(exact, rel=0.005)


def test_bad_input_raises_input_error():
    data = tomllib.loads((RELEASED / "outputs.toml").read_text())
    with pytest.raises(mpifsc.InputError, match="radius"):
        mpifsc.job_from_dict(data | {"bodies": [data["bodies"][0] | {"radius": -1}]})
    assert issubclass(mpifsc.SolverError, Exception)


def test_exact_solutions():
    shared = {"omega": 2e14, "epsilon": 4 + 1j, "mu": 1.0, "epsilon_medium": 1.0}
    alone = analytic.sphere_emission(radius=0.2, **shared)
    core = {"core_radius": 0.1, "core_epsilon": 4 + 1j, "core_mu": 1.0}
    assert analytic.coated_sphere_emission(radius=0.2, **core, **shared) == pytest.approx(alone)
    other = {"other_epsilon": 3 + 1j, "other_mu": 1.0}
    transfer, emission = analytic.sphere_pair(
        radius=0.2, gap=20, other_radius=0.1, tolerance=1e-6, **other, **shared
    )
    assert 0 < transfer < emission == pytest.approx(alone, rel=1e-3)
    assert analytic.cylinder_emission(radius=0.2, **shared) > 0
    assert analytic.plate_transfer(gap=0.1, **other, **shared) > 0
