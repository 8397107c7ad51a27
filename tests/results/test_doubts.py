"""The advice on integrals is true, and its numbers are readable."""

import tomllib
import warnings
from dataclasses import replace

import numpy as np
import pytest
from fake_solver import JOB, install
from made_up_results import layered_result, made_up, sphere

import mpifsc
from mpifsc.results.doubts import percent, phi_error_warnings


@pytest.fixture
def adaptive(tmp_path, monkeypatch):
    """Solves the fake job with some keys added, and opens its file."""
    install(monkeypatch)

    def solve(**keys):
        data = tomllib.loads(JOB) | keys
        data["bodies"][0]["material"] = next(iter(keys.get("materials", ["SiC"])))
        with warnings.catch_warnings(action="ignore"):
            mpifsc.solve(mpifsc.job_from_dict(data, tmp_path), tmp_path / "out.h5")
        return mpifsc.load_result(tmp_path / "out.h5")

    return solve


@pytest.mark.parametrize(("start", "stop"), [(7, 12.5), (0.2, 1.9)])
def test_a_short_table_is_named_with_its_cure_and_nothing_else(adaptive, tmp_path, start, stop):
    (tmp_path / "nk.csv").write_text(f"wavelength (um),n,k\n{start},2,0.1\n{stop},2,0.1\n")
    [message] = adaptive(materials={"mine": {"table": "nk.csv"}}).power().warnings
    assert "material 'mine'" in message and "extrapolate" in message
    assert not any(word in message for word in ("max_frequencies", "run the job", "e+02"))


def test_a_narrow_range_is_named(adaptive):
    [message] = adaptive(integral={"omega_range": [1e14, 2e14]}).power().warnings
    assert message.endswith("left out; widen omega_range under [integral]")


def test_more_frequencies_are_advised_only_at_their_limit(adaptive):
    result = adaptive(integral={"max_frequencies": 20, "tolerance": 1e-4})
    assert result.power().warnings[-1].endswith("raise max_frequencies under [integral] from 20")
    assert result.power({"A": 310}).warnings[-1].endswith("run the job at these temperatures")


def test_fields_say_that_they_leave_out_warm_layers():
    assert "heat of the bodies alone" in layered_result().integrated("poynting").warnings[-1]
    even = dict.fromkeys(["sheet", "film", "wafer", "environment"], 200)
    assert layered_result().integrated("poynting", even).warnings == ()


def test_the_flux_between_a_core_and_its_shell_raises_no_doubt():
    bodies = [sphere("core", 0.2, temperature=300), sphere("shell", temperature=200)]
    job = mpifsc.job_from_dict(
        {"bodies": bodies, "spectrum": {"omega": np.geomspace(1e9, 2e15, 48)}}
    )
    result = made_up(replace(job, request=replace(job.request, method="revolution")))
    for target, is_doubted in ((1, False), (2, True)):
        result.phi[::2, 0, 0, target] *= 3
        result.phi_error[:, 0, 0, target] = result.phi[:, 0, 0, target]
        assert bool(result.power().warnings) == bool(phi_error_warnings(result)) == is_doubted


def test_shares_are_readable():
    shares = [1e-6, 0.00251, 0.4, 0.999, 600, float("inf")]
    expected = ["0.0001%", "0.25%", "40%", "100%", "over 100%", "over 100%"]
    assert list(map(percent, shares)) == expected
