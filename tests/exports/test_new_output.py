"""An output that is only declared and computed can be stored, integrated and exported."""

import csv
import io

import h5py
import numpy as np
import pytest
from made_up_results import layered_job, made_up

from mpifsc.exports.writing import export
from mpifsc.flux.outputs import OUTPUTS, Output, ThermalWeight
from mpifsc.flux.request import Solution
from mpifsc.results.file import load_result, save_result
from mpifsc.results.result import Result

SHARES = np.array([0.25, 0.75])
POLARISED = Output(
    "polarised",
    "1",
    ("source", "target", "polarisation"),
    lambda _: True,
    integral=ThermalWeight("W"),
)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setitem(OUTPUTS, POLARISED.name, POLARISED)
    plain = made_up(layered_job(omegas=np.geomspace(1e11, 2e15, 12)))
    solutions = [
        Solution(omega, {"phi": phi, "polarised": phi[..., None] * SHARES})
        for omega, phi in zip(plain.omegas, plain.phi, strict=True)
    ]
    save_result(Result.from_solutions(plain.description, solutions), tmp_path / "out.h5")
    return tmp_path / "out.h5"


def test_it_is_stored_with_its_unit_and_axes(path):
    result = load_result(path)
    assert result.array_names == ("phi", "polarised")
    assert np.array_equal(result.array("polarised")[1], result.phi[..., None] * SHARES)
    with h5py.File(path) as file:
        assert dict(file["outputs/polarised/values"].attrs) == {
            "unit": "1",
            "axes": "frequency, configuration, source, target, polarisation",
        }


def test_it_has_a_table_and_an_integral(path):
    stream = io.StringIO()
    export(path, "polarised", stream, configuration="1", target="film", integrated=True, warn=print)
    header, *rows = csv.reader(io.StringIO(stream.getvalue()))
    assert header == ["configuration", "source", "target", "polarisation", "polarised_W"]
    assert [row[:4] for row in rows] == [["1", "A", "film", "0"], ["1", "A", "film", "1"]]
    expected = load_result(path).power().power[1, 0, 2] * SHARES
    assert [float(row[4]) for row in rows] == pytest.approx(expected, rel=1e-9, abs=0)
