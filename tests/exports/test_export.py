"""The tables: their columns, their numbers, and the files they go to."""

import csv
import io
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from made_up_results import (
    ALL_OUTPUTS,
    GAPS,
    LAYERS,
    RADIUS,
    broad_result,
    layered_job,
    layered_result,
    made_up,
    made_up_phi,
    pair_job,
    sphere,
)
from reference_data import DATA
from scipy.constants import c as light_speed
from scipy.constants import hbar, k

from mpifsc.errors import InputError
from mpifsc.exports.writing import TABLES, export
from mpifsc.flux.request import Solution
from mpifsc.job.reading import job_from_dict
from mpifsc.results.file import save_result
from mpifsc.results.parts import Description
from mpifsc.results.result import Result

NAMES = ["A", "B", "environment"]


def text_of(result, table, **choices):
    stream = io.StringIO()
    export(result, table, stream, **{"warn": lambda message: None, **choices})
    return stream.getvalue()


def rows_of(result, table, **choices):
    return list(csv.DictReader(io.StringIO(text_of(result, table, **choices))))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def flat_power(phi, hot, cold):
    """The integral of Θ is π²(kT)²/6ħ. The made-up spectra miss under 1e-4 of it."""
    return pytest.approx(phi * np.pi**2 * k**2 * (hot**2 - cold**2) / (6 * hbar), rel=2e-4, abs=0)


@pytest.fixture(scope="module")
def small():
    return made_up(pair_job())


def test_spectrum_has_every_ordered_pair_at_full_precision(small):
    assert text_of(small, "spectrum").startswith("configuration,omega_rad_s,source,target,phi\n")
    rows = rows_of(small, "spectrum")
    assert [tuple(row.values())[:4] for row in rows[:5]] == [
        ("0", "100000000000000.0", "A", "B"),
        ("0", "100000000000000.0", "A", "environment"),
        ("0", "100000000000000.0", "B", "A"),
        ("0", "100000000000000.0", "B", "environment"),
        ("0", "200000000000000.0", "A", "B"),
    ]
    assert len(rows) == 3 * 2 * 4
    for row in rows:
        pair = NAMES.index(row["source"]), NAMES.index(row["target"])
        omega, configuration = float(row["omega_rad_s"]), int(row["configuration"])
        assert float(row["phi"]) == made_up_phi(omega, configuration, *pair)


def test_power_is_net_and_conductance_is_at_the_source():
    text = text_of(broad_result(), "power")
    assert text.startswith("configuration,source,target,power_W,conductance_W_K,relative_error\n")
    kelvin = [300, 100, 0]
    rows = rows_of(broad_result(), "power")
    assert len(rows) == 12
    for row in rows:
        s, t = NAMES.index(row["source"]), NAMES.index(row["target"])
        phi = made_up_phi(1e14, int(row["configuration"]), s, t)
        assert float(row["power_W"]) == flat_power(phi, kelvin[s], kelvin[t])
        assert float(row["conductance_W_K"]) * kelvin[s] / 2 == flat_power(phi, kelvin[s], 0)


def test_net_power_at_other_temperatures():
    others = {"B": 400, "environment": 200}
    [row] = rows_of(broad_result(), "net", configuration="0", source="B", temperatures=others)
    to_a, to_environment = made_up_phi(1e14, 0, 1, 0), made_up_phi(1e14, 0, 1, 2)
    balance = to_a * (400**2 - 300**2) + to_environment * (400**2 - 200**2)
    assert float(row["temperature_K"]) == 400
    assert float(row["net_power_W"]) == flat_power(balance, 1, 0)


def test_gaps_are_between_the_curved_surfaces(small):
    gaps = column(rows_of(small, "gap", source="B"), "gap_um")
    assert gaps == pytest.approx(GAPS, abs=2e-3 * RADIUS)


def test_gap_between_crossed_edges_lies_between_the_nodes():
    box = {"shape": "box", "size": [1, 1, 1], "mesh_size": 0.6, "material": "SiC"}
    bodies = [
        {"name": "A", "rotate": {"degrees": 45, "axis": [1, 0, 0]}, **box},
        {"name": "B", "rotate": {"degrees": 45, "axis": [0, 1, 0]}, **box},
    ]
    bodies[1]["translate"] = [0.137, 0.071, np.sqrt(2) + 0.02]
    result = made_up(job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e14]}}))
    assert column(rows_of(result, "gap"), "gap_um") == pytest.approx(0.02, rel=1e-5)


def test_channels_count_from_the_strongest():
    omega = broad_result().omegas[20]
    rows = rows_of(broad_result(), "channels", configuration="1", target="A", omega=omega)
    assert [row["channel"] for row in rows] == ["1", "2", "3"]
    expected = 2 * np.pi * made_up_phi(omega, 1, 1, 0) / np.array([2, 4, 8])
    assert column(rows, "transmission") == pytest.approx(expected, rel=1e-14)


def test_map_rows_lie_on_the_moved_body_and_sum_to_phi_or_the_power():
    omega, choices = broad_result().omegas[20], {"configuration": "2", "target": "A"}
    rows = rows_of(broad_result(), "map", omega=omega, **choices)
    phi, area = made_up_phi(omega, 2, 1, 0), 4 * np.pi * RADIUS**2
    centres = np.transpose([column(rows, f"{axis}_um") for axis in "xyz"])
    assert np.linalg.norm(centres - [0, 0, 3], axis=1) == pytest.approx(RADIUS, rel=5e-3)
    assert column(rows, "phi").sum() == pytest.approx(phi, rel=1e-13)
    assert column(rows, "phi_per_um2") == pytest.approx(phi / area, rel=5e-3)
    rows = rows_of(broad_result(), "map", integrated=True, **choices)
    assert column(rows, "power_W").sum() == flat_power(phi, 100, 300)
    assert column(rows, "flux_W_m2") @ column(rows, "area_um2") * 1e-12 == flat_power(phi, 100, 300)


def test_the_map_of_a_shell_covers_both_its_surfaces():
    bodies = [sphere("core", 0.2), sphere("shell")]
    job = job_from_dict({"bodies": bodies, "spectrum": {"omega": 1e14}, "outputs": {"maps": True}})
    rows = rows_of(made_up(job), "map", source="shell", target="core")
    for surface, radius in (("shell", RADIUS), ("core", 0.2)):
        areas = column([row for row in rows if row["surface"] == surface], "area_um2")
        assert areas.sum() == pytest.approx(4 * np.pi * radius**2, rel=5e-3)
    assert column(rows, "phi").sum() == pytest.approx(made_up_phi(1e14, 0, 1, 0), rel=1e-13)


def test_pattern_integrates_to_the_emission():
    omega, choices = broad_result().omegas[20], {"configuration": "0", "source": "B"}
    phi = made_up_phi(omega, 0, 1, 2)
    rows = rows_of(broad_result(), "pattern", omega=omega, **choices)
    dipole = phi * np.sin(np.radians(column(rows, "polar_deg"))) ** 2 * 3 / (8 * np.pi)
    assert column(rows, "phi_polar_per_sr") == pytest.approx(dipole, rel=1e-12)
    assert not column(rows, "phi_azimuthal_per_sr").any()
    assert column(rows, "phi_per_sr") @ column(rows, "solid_angle_sr") == pytest.approx(phi)
    rows = rows_of(broad_result(), "pattern", integrated=True, **choices)
    assert column(rows, "intensity_W_sr") @ column(rows, "solid_angle_sr") == flat_power(
        phi, 100, 0
    )


def test_fields_are_in_si_units_and_inside_points_are_marked():
    rows = rows_of(broad_result(), "fields", configuration="0", source="A", integrated=True)
    at = {tuple(round(float(row[key]), 9) for key in ("x_um", "z_um")): row for row in rows}
    assert (at[0, 1.5]["inside"], at[0, 1.5]["energy_J_m3"]) == ("1", "nan")
    outside, sphere_area = at[1, 0], 4 * np.pi * 1e-12
    power = flat_power(made_up_phi(1e14, 0, 0, 1) + made_up_phi(1e14, 0, 0, 2), 300, 0)
    assert outside["inside"] == "0"
    assert float(outside["poynting_x_W_m2"]) * sphere_area == power
    assert float(outside["energy_J_m3"]) * light_speed * sphere_area == power


@pytest.mark.parametrize(
    ("unit", "name", "value"),
    [
        ("nm", "wavelength_nm", 2e9 * np.pi * light_speed / 1e14),
        ("cm-1", "wavenumber_per_cm", 1e14 / (200 * np.pi * light_speed)),
        ("THz", "frequency_THz", 100 / (2 * np.pi)),
        ("rad/s", "omega_rad_s", 1e14),
    ],
)
def test_the_frequency_column_takes_any_unit(unit, name, value):
    result = made_up(pair_job(outputs={"channels": 1}))
    for table in ("spectrum", "channels", "timings"):
        row, plain = rows_of(result, table, unit=unit)[0], rows_of(result, table)[0]
        assert float(row.pop(name)) == pytest.approx(value, rel=1e-14)
        assert row == {key: cell for key, cell in plain.items() if key != "omega_rad_s"}


def pairs_of(rows):
    return [(row["source"], row["target"]) for row in rows]


def test_a_layer_has_rows_with_the_bodies_alone():
    result, names = layered_result(), ["sheet", "film", "wafer"]
    expected = [("A", name) for name in [*names, "environment"]] + [(name, "A") for name in names]
    omega = result.omegas[20]
    spectrum = rows_of(result, "spectrum", configuration="1", omega=omega)
    assert pairs_of(spectrum) == pairs_of(rows_of(result, "power", configuration="1")) == expected
    phi = [made_up_phi(omega, 1, 0, target) for target in (1, 2, 3, 4, 1, 2, 3)]
    assert column(spectrum, "phi").tolist() == phi
    channels = rows_of(result, "channels", configuration="1", source="film", omega=omega)
    assert column(channels, "transmission") == pytest.approx(phi[1] * np.pi / np.array([1, 2, 4]))
    assert column(rows_of(result, "gap", source="wafer"), "gap_um") == pytest.approx(GAPS)


def test_a_layer_is_a_source_at_its_own_temperature():
    choices = {"configuration": "0", "source": "film", "temperatures": {"film": 350}}
    [row], [net] = (rows_of(layered_result(), table, **choices) for table in ("power", "net"))
    phi = made_up_phi(1e14, 0, 0, 2)
    assert float(row["power_W"]) == flat_power(phi, 350, 300)
    assert float(row["conductance_W_K"]) * 350 / 2 == flat_power(phi, 350, 0)
    assert (net["temperature_K"], net["net_power_W"]) == ("350.0", row["power_W"])


def test_what_the_bodies_and_layers_lose_goes_to_the_environment():
    [sky] = rows_of(layered_result(), "power", configuration="2", target="environment")
    lost = column(rows_of(layered_result(), "net", configuration="2"), "net_power_W")
    assert lost.sum() == pytest.approx(float(sky["power_W"]), rel=1e-12, abs=0)


def test_a_layer_is_a_partner_in_maps():
    rows = rows_of(layered_result(), "map", configuration="0", target="wafer", integrated=True)
    assert column(rows, "power_W").sum() == flat_power(made_up_phi(1e14, 0, 0, 3), 300, 400)


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        ("spectrum", {"source": "film", "target": "wafer"}, "a layer is infinite"),
        ("power", {"source": "film", "target": "environment"}, "a layer is infinite"),
        ("map", {"source": "film"}, "choose it as the target"),
        ("pattern", {"source": "film"}, "'film' is a layer"),
        ("fields", {"source": "film"}, "'film' is a layer"),
    ],
)
def test_what_a_layer_lacks_is_refused(table, choices, message):
    with pytest.raises(InputError, match=message):
        text_of(layered_result(), table, **choices)


def test_siflux_numbers_the_layers_after_the_bodies():
    result = made_up(layered_job(LAYERS[1:], omegas=[1e14]))
    rows = np.loadtxt(io.StringIO(text_of(result, "siflux", configuration="0")))
    film, wafer, sky = (made_up_phi(1e14, 0, 0, target) for target in (1, 2, 3))
    expected = {11: -(film + wafer + sky), 12: film, 13: wafer, 21: film, 31: wafer}
    assert dict(rows[:, 2:4]) == pytest.approx(expected)


def test_the_error_has_its_own_table_and_warns_when_far_above_the_tolerance():
    job = layered_job()
    result = made_up(replace(job, request=replace(job.request, method="revolution")))
    messages = []
    rows = rows_of(result, "error", warn=messages.append)
    assert [list(row.items())[:5] for row in rows] == [
        list(r.items()) for r in rows_of(result, "spectrum")
    ]
    assert column(rows, "phi_error") == pytest.approx(column(rows, "phi") * 5e-5)
    assert column(rows, "relative_error") == pytest.approx(5e-5)
    assert (messages, result.array_names) == ([], ("phi",))
    result.phi_error[1, 2, 0, 3] *= 19
    assert result.warnings == job.warnings
    result.phi_error[1, 2, 0, 3] *= 2
    rows_of(result, "spectrum", warn=messages.append)
    assert messages == [result.warnings[-1]]
    assert (
        "'A' to 'wafer' in configuration '2' has an estimated error of 0.19% at 2e+14"
        in messages[0]
    )


def test_warnings_on_meshes_are_not_repeated(small):
    description = replace(small.description, warnings=("too coarse",), notes=()).noting("no k")
    messages = []
    text_of(
        Result(description, small.samples, None, complete=True), "spectrum", warn=messages.append
    )
    assert messages == ["no k"]


def test_timings(small):
    assert [float(row["total_s"]) for row in rows_of(small, "timings")] == [0.25, 0.25]


def test_siflux_gives_back_the_power_columns_of_scuff_em():
    theirs = np.loadtxt(DATA / "scuff-em" / "three_bodies.SIFlux")[:9, :5]
    flux, omega = theirs[:, 3].reshape(3, 3), theirs[0, 1] * 2.99792458e14
    phi = np.column_stack([flux * (1 - np.eye(3)), -flux.sum(axis=1)])
    bodies = [sphere(name, translate=[2 * n, 0, 0]) for n, name in enumerate("ABC")]
    job = job_from_dict({"bodies": bodies, "spectrum": {"omega": [omega]}})
    result = Result.from_solutions(Description.of_job(job), [Solution(omega, {"phi": phi[None]})])
    assert np.loadtxt(io.StringIO(text_of(result, "siflux"))) == pytest.approx(theirs, rel=1e-13)


def renamed(result, *names):
    configurations = zip(result.scene.configurations, names, strict=True)
    scene = replace(result.scene, configurations=[replace(c, name=n) for c, n in configurations])
    return Result(replace(result.description, scene=scene), result.samples, None, complete=True)


@pytest.mark.parametrize(
    ("names", "tags"),
    [(["-x", "far away", "#1"], ["-x", "far_away", "_1"]), (["a b", "a_b", "c"], ["0", "1", "2"])],
)
def test_siflux_tags_are_distinct_single_words(small, names, tags):
    lines = text_of(renamed(small, *names), "siflux").splitlines()
    assert list(dict.fromkeys(line.split()[0] for line in lines if line[0] != "#")) == tags


def test_siflux_refuses_more_bodies_than_digits():
    bodies = [sphere(str(n), translate=[2 * n, 0, 0]) for n in range(10)]
    result = made_up(job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e14]}}))
    with pytest.raises(InputError, match="one digit"):
        text_of(result, "siflux")


def exported_name(result, name):
    return rows_of(renamed(result, name, "b", "c"), "spectrum")[0]["configuration"]


@pytest.mark.parametrize(
    "name", ["-x", "+z", "-0.5", "-1e-3", "-", 'a, "b"', "it's", "a=b", "Ω 1", "a;b", "'a'", "nan"]
)
def test_ordinary_names_are_unchanged(small, name):
    assert exported_name(small, name) == name


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2+3", "+cmd|' /C calc'!A0", " =1", "'=1"])
def test_formulas_become_text(small, name):
    assert exported_name(small, name) == "'" + name


@settings(derandomize=True, deadline=None, max_examples=150)
@given(name=st.text("=+-@;,'\" \t\r\n\0(a1é", max_size=8))
@example(name="a;=f(1)")
def test_no_name_breaks_a_row_or_starts_a_formula(small, name):
    text = text_of(renamed(small, name, "b", "c"), "spectrum")
    rows = list(csv.reader(io.StringIO(text)))
    assert len(text.splitlines()) == len(rows) == 25
    assert {len(row) for row in rows} == {5}
    for cell in rows[1][0].split(";"):
        assert not re.match(r"\s*([=@]|[-+].*\W)", cell)


def test_a_partial_result_says_so():
    messages = []
    assert len(rows_of(made_up(pair_job(), 1), "spectrum", warn=messages.append)) == 12
    assert messages[0] == "the result is partial: 1 of 2 frequencies are done"
    with pytest.warns(UserWarning) as caught:
        assert rows_of(made_up(pair_job(), 0), "spectrum", warn=None) == []
    assert "0 of 2" in str(caught[0].message)


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        ("spectra", {}, "did you mean 'spectrum'"),
        ("spectrum", {"source": "C"}, "no source 'C'; choose from A, B"),
        ("spectrum", {"source": "A", "target": "A"}, "must differ"),
        ("spectrum", {"omega": 1.1e14}, r"nearest frequency is 1e\+14"),
        ("spectrum", {"temperatures": {"A": 5}}, "takes no 'temperatures'"),
        ("power", {"omega": 1e14}, "takes no 'omega'"),
        ("power", {"temperatures": {"C": 5}}, "no body 'C'"),
        ("map", {"omega": 1e14, "temperatures": {"A": 5}}, "not both"),
        ("error", {}, "mpifsc converge"),
        ("spectrum", {"unit": "furlong"}, "unknown unit"),
        ("power", {"unit": "um"}, "takes no 'unit'"),
        ("siflux", {"unit": "um"}, "takes no 'unit'"),
        ("map", {"unit": "um", "integrated": True}, "an integral has none"),
        ("spectrum", {"omega": "1e14"}, "omega must be"),
        ("power", {"temperatures": [300, 0]}, "temperatures must be"),
        ("power", {"integrated": "no"}, "integrated must be"),
        (None, {}, "unknown table"),
        ("map", {}, r"\[outputs\]"),
    ],
)
def test_a_refusal_writes_nothing(small, tmp_path, table, choices, message):
    stream, old = io.StringIO(), tmp_path / "old.csv"
    old.write_text("kept")
    for output in (stream, old):
        with pytest.raises(InputError, match=message):
            export(small, table, output, warn=print, **choices)
    assert (stream.getvalue(), old.read_text(), list(tmp_path.iterdir())) == ("", "kept", [old])


def test_a_result_file_is_never_overwritten(small, tmp_path):
    path, other = tmp_path / "out.h5", tmp_path / "other.dat"
    save_result(small, path)
    save_result(small, other)
    (tmp_path / "link.csv").symlink_to(path)
    os.link(path, tmp_path / "hard.csv")
    before = path.read_bytes(), other.read_bytes()
    for name in ("out.h5", "link.csv", "hard.csv", "other.dat", "out.h5.journal"):
        with pytest.raises(InputError, match="is kept"):
            export(path, "spectrum", tmp_path / name, warn=print)
    assert (path.read_bytes(), other.read_bytes()) == before


@pytest.mark.parametrize("output", [3, io.BytesIO(), "a\0.csv"])
def test_an_output_of_the_wrong_type_is_refused(small, output):
    with pytest.raises(InputError, match="output must be"):
        export(small, "spectrum", output)


def test_an_ending_that_misleads_is_refused_or_warned_of(small, tmp_path):
    for name in ("t.xlsx", "t.png", "t.h5"):
        with pytest.raises(InputError, match=r"name a \.csv file"):
            export(small, "spectrum", tmp_path / name)
    assert not list(tmp_path.iterdir())
    messages = []
    for table, name in [("gap", "t.json"), ("siflux", "t.csv"), ("gap", "t.txt"), ("gap", "t.CSV")]:
        export(small, table, tmp_path / name, warn=messages.append)
    assert [re.findall("suggests (.*), .* as (.*);", message) for message in messages] == [
        [("JSON", "CSV")],
        [("CSV", "SIFlux")],
    ]


def test_the_inputs_are_kept_wherever_the_result_goes(small, tmp_path):
    """They are earlier exports here, so that only their paths protect them."""
    here, there = tmp_path / "list.csv", tmp_path / "moved" / "list.csv"
    there.parent.mkdir()
    for path in (here, there):
        export(small, "timings", path)
    resolved = small.resolved | {"spectrum": {"file": "list.csv"}}
    description = replace(small.description, inputs=(here,), resolved=resolved)
    save_result(Result(description, small.samples, None, complete=True), there.with_name("out.h5"))
    for path in (here, there):
        with pytest.raises(InputError, match="is kept"):
            export(there.with_name("out.h5"), "spectrum", path)
        assert path.read_text().startswith("omega_rad_s")


@pytest.mark.parametrize("name", ["t.csv", "t.vtu"])
def test_every_export_can_be_replaced(tmp_path, name):
    result = made_up(pair_job(("1", "2"), outputs=ALL_OUTPUTS))
    tables = ["map", "fields"] if name == "t.vtu" else [*sorted(TABLES.keys() - {"error"})]
    for table in [*tables, "map"]:
        export(result, table, tmp_path / name, warn=print)
    assert "phi_per_um2" in (tmp_path / name).read_text()


def test_every_table_is_the_same_from_a_file(tmp_path):
    save_result(broad_result(), tmp_path / "out.h5")
    for table in TABLES.keys() - {"error"}:
        options = TABLES[table].options
        choices = {"omega": broad_result().omegas[5]} if "omega" in options else {}
        choices |= {"configuration": "1"} if "configuration" in options else {}
        export(tmp_path / "out.h5", table, tmp_path / "table", warn=print, **choices)
        assert (tmp_path / "table").read_text() == text_of(broad_result(), table, **choices)
