"""What the pictures show, read from the figures."""

from dataclasses import replace

import numpy as np
import pytest
from legibility import illegible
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
from matplotlib.image import imread

from mpifsc.errors import InputError
from mpifsc.job.reading import job_from_dict
from mpifsc.plotting.pictures import plot
from mpifsc.plotting.style import Look
from mpifsc.plotting.surfaces import draw_scene
from mpifsc.results.result import Result


def drawn(result, kind=None, path=None, **choices):
    return plot(result, kind, path, **{"warn": print, **choices})


def test_spectrum_against_wavelength():
    [axes] = drawn(made_up(pair_job()), "spectrum", configuration="1", unit="um").axes
    assert axes.get_xlabel() == "λ (µm)"
    curves = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert list(curves) == ["A → B", "A → environment", "B → environment"]
    expected = [[9.41825784, made_up_phi(2e14, 1, 0, 1)], [18.8365157, made_up_phi(1e14, 1, 0, 1)]]
    assert curves["A → B"] == pytest.approx(np.array(expected), rel=2e-9)


def test_the_spectra_of_a_sweep_are_named_by_their_gaps():
    figure = drawn(made_up(pair_job()), "spectrum", source="A", target="B")
    curves = {float(line.get_label()): line.get_ydata()[0] for line in figure.axes[0].lines}
    assert curves == {gap: made_up_phi(1e14, c, 0, 1) for c, gap in enumerate(GAPS)}


def test_conductance_against_the_true_gap_in_order():
    [axes] = drawn(broad_result(), "conductance").axes
    [line] = axes.lines
    assert (axes.get_xlabel(), line.get_label()) == ("Gap between A and B (µm)", "A → B at 300 K")
    assert line.get_xdata() == pytest.approx(sorted(GAPS), abs=1e-3)
    expected = broad_result().power().conductance[np.argsort(GAPS), 0, 1]
    assert np.array_equal(line.get_ydata(), expected)


def test_power_against_displacement_is_from_the_hotter_body():
    kelvin = {"B": 500}
    [axes] = drawn(broad_result(), "power", against="displacement", temperatures=kelvin).axes
    assert axes.get_xlabel() == "Displacement of B along z (µm)"
    assert axes.lines[0].get_xdata() == pytest.approx([-0.25, 0, 1.5])
    assert axes.lines[0].get_label() == "B → A, 500 K to 300 K"


def test_a_sweep_with_repeated_gaps_is_shown_by_displacement_in_the_jobs_unit():
    bodies = [sphere("A", 500), sphere("B", 500, translate=[0, 0, 1500])]
    sweep = {"body": "B", "translate": [[-900, 0, 0], [0, 0, 0], [900, 0, 0]]}
    job = {"length_unit": "nm", "bodies": bodies, "sweep": sweep, "spectrum": {"omega": 1e14}}
    [axes] = drawn(made_up(job_from_dict(job))).axes
    assert axes.get_xlabel() == "Displacement of B along x (nm)"
    assert axes.lines[0].get_xdata() == pytest.approx([0, 900, 1800])


def test_rotations_are_shown_by_name():
    turns = [
        {"name": f"{angle}°", "moves": [{"body": "A", "rotate": {"degrees": angle, "axis": axis}}]}
        for angle, axis in ((10, [1, 0, 0]), (50, [0, 1, 0]))
    ]
    bodies = [sphere("A"), sphere("B", translate=[0, 0, 1.5])]
    job = job_from_dict({"bodies": bodies, "configurations": turns, "spectrum": {"omega": 1e14}})
    [axes] = drawn(made_up(job), "distance").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["10°", "50°"]


def test_channels_lie_under_their_sum():
    [axes] = drawn(broad_result(), "channels", source="B", target="A").axes
    total, *channels = (line.get_ydata() for line in axes.lines)
    assert np.array(channels) / total == pytest.approx(np.outer([1 / 2, 1 / 4, 1 / 8], [1] * 48))


def test_a_map_is_coloured_by_density_from_zero():
    omega = broad_result().omegas[20]
    figure = drawn(broad_result(), "map", source="B", target="environment", omega=omega)
    density = made_up_phi(omega, 0, 1, 2) / (4 * np.pi * RADIUS**2)
    [bar] = figure.axes[1].child_axes
    assert bar.get_xlim() == pytest.approx((0, density), rel=5e-3)


def test_a_pattern_shows_a_dipole_as_dark_along_its_axis():
    figure = drawn(broad_result(), "pattern", source="A", integrated=True)
    [cut] = [axes for axes in figure.axes if axes.name == "polar"]
    angles, total = cut.lines[0].get_data()
    assert total / total[0] == pytest.approx((np.sin(angles) / np.sin(angles[0])) ** 2)


def test_field_arrows_point_away_from_the_source():
    axes = drawn(broad_result(), "fields", source="B", integrated=True).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x (µm)", "z (µm)")
    mesh, arrows = axes.collections
    assert np.ma.getmaskarray(mesh.get_array()).reshape(9, 15)[4, 10]
    outside = ~arrows.Umask
    offsets = (arrows.XY - [0, 1.5])[outside]
    expected = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    assert np.column_stack([arrows.U, arrows.V])[outside] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("outputs", "label"),
    [
        ({}, "Φ"),
        ({"channels": 2}, "Transmission"),
        ({"pattern": {"directions": [[0, 0], [90, 0]]}}, "dΦ/dΩ (1/sr)"),
        ({"fields": {"points": [[1, 0, 0], [2, 0, 0]]}}, "|Poynting vector| (1/µm²)"),
        ({"maps": True}, "y (µm)"),
    ],
)
def test_the_default_kind_follows_the_job_and_any_name_is_drawn(tmp_path, outputs, label):
    result = made_up(pair_job((r"$\frac{$", "_x^$"), outputs=outputs))
    figure = drawn(result, None, tmp_path / "out.png", configuration="0", source="_x^$")
    assert figure.axes[0].get_ylabel() == label
    assert imread(tmp_path / "out.png").std() > 0.02


def test_an_adaptive_sweep_is_shown_as_conductance():
    result = made_up(pair_job(omegas=np.geomspace(1e11, 2e15, 48)))
    adaptive = Result(replace(result.description, omegas=None), result.samples, None, complete=True)
    assert drawn(adaptive).axes[0].get_ylabel() == "Conductance (W/K)"


def test_a_sweep_over_layers_is_against_the_gap_and_adds_their_sum():
    [axes] = drawn(layered_result(), "conductance").axes
    assert axes.get_xlabel() == "Gap between A and the stack (µm)"
    curves = {line.get_label(): line.get_ydata() for line in axes.lines}
    total, order = layered_result().power(), np.argsort(GAPS)
    assert axes.lines[0].get_xdata() == pytest.approx(sorted(GAPS), rel=1e-9)
    assert np.array_equal(curves["wafer → A at 400 K"], total.from_layers.conductance[order, 2, 0])
    expected = total.conductance[order, 0, 1:4].sum(axis=1)
    assert curves["A → all layers at 300 K"] == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_lossless_film_is_drawn_only_if_it_is_asked_for():
    result = made_up(layered_job())
    result.phi[..., 2] = 0
    titles = [axes.get_title() for axes in drawn(result, "distance").axes]
    assert titles == ["A → sheet", "wafer → A"]
    assert drawn(result, "distance", target="film").axes[0].get_title() == "A → film"


def test_a_few_round_gaps_get_a_tick_each():
    bodies = [sphere("hot", 100), sphere("cold", 100, translate=[0, 0, 250])]
    sweep = {"body": "cold", "translate": [[0, 0, z] for z in (0, 50, 150, 350, 750)]}
    job = {"length_unit": "nm", "bodies": bodies, "sweep": sweep, "spectrum": {"omega": 1e14}}
    figure = drawn(made_up(job_from_dict(job)))
    assert illegible(figure) == []
    labels = [text.get_text() for text in figure.axes[0].get_xticklabels(which="both")]
    assert list(filter(None, labels)) == ["50", "100", "200", "400", "800"]


def test_a_weak_absorber_gets_its_own_scale_and_its_name():
    result = made_up(pair_job(("gold", "SiC"), omegas=[1e14], outputs={"maps": True}))
    result.array_at("maps", 1e14)[..., result.scene.map_slices()[0]] *= 1e-4
    figure = drawn(result, "map", configuration="0", target="environment")
    assert {text.get_text() for text in figure.axes[0].texts} == {"gold", "SiC"}
    gold, strong = (axes.child_axes[0] for axes in figure.axes[1:])
    assert gold.get_xlabel() == "Φ per area on gold ($10^{-8}$/µm²)"
    density = made_up_phi(1e14, 0, np.array([0, 1]), 2) / (4 * np.pi * RADIUS**2) * [1e-4, 1]
    assert [gold.get_xlim()[1], strong.get_xlim()[1]] == pytest.approx(density, rel=5e-3)


def test_a_logarithmic_map_keeps_negative_fluxes():
    figure = drawn(broad_result(), "map", target="A", integrated=True, scale="log")
    low, high = figure.axes[1].child_axes[0].get_xlim()
    assert low == -high < 0
    assert "gains heat" in figure.get_supxlabel()


def test_a_plane_above_a_stack_shows_the_downward_flux():
    plane = {"origin": [-1, -1, 0.01], "u": [2, 0, 0], "v": [0, 2, 0], "counts": [5, 5]}
    result = made_up(layered_job(omegas=[1e14], outputs={"fields": {"plane": plane}}))
    mesh = drawn(result, "fields").axes[0].collections[0]
    assert mesh.colorbar.ax.get_ylabel() == "Flux towards the stack (1/µm²)"
    assert np.array_equal(mesh.get_array().ravel(), -result.array_at("poynting", 1e14)[0, 0, :, 2])


def test_a_cut_through_a_stack_names_its_parts():
    axes = drawn(layered_result(), "fields").axes[0]
    assert {text.get_text() for text in axes.texts} == {"A", "film", "wafer"}


def test_a_pattern_over_a_stack_ends_at_the_horizon():
    assert drawn(layered_result(), "pattern").axes[0].get_ylim() == (90, 0)


def test_the_scene_charts_the_stack():
    chart = draw_scene(layered_job().scene, [0], Look(), "nm").axes[-1]
    rows = [text.get_text() for text in chart.texts[:3]]
    assert rows == [
        "sheet: sheet, 100 K",
        "film: SiC, 300 nm, 200 K",
        "wafer: SiO2, half-space, 400 K",
    ]


LONG = (
    "a gold-coated silica microsphere on its cantilever",
    "WAFER_OF_DOPED_SILICON_BATCH_17_RIGHT",
)


@pytest.mark.parametrize("kind", ["spectrum", "power", "map", "pattern", "fields"])
def test_long_names_stay_legible(kind):
    job = pair_job(LONG, omegas=np.geomspace(1e13, 1e15, 4), outputs=ALL_OUTPUTS)
    assert illegible(drawn(made_up(job), kind)) == []


def test_many_layers_and_bodies_stay_legible():
    layers = [LAYERS[1] | {"name": f"{LONG[0]} {n}"} for n in range(29)] + LAYERS[2:]
    bodies = [sphere(f"particle {n}", translate=[2 * (n % 4), 2 * (n // 4), 1]) for n in range(12)]
    job = job_from_dict({"bodies": bodies, "layers": layers, "spectrum": {"omega": [1e14, 2e14]}})
    assert illegible(draw_scene(job.scene, [0], Look(), "um")) == []
    assert illegible(drawn(made_up(job), "spectrum")) == []


def test_a_partial_result_is_marked():
    figure = drawn(made_up(pair_job(), 1))
    assert "partial result" in [text.get_text() for text in figure.texts]


@pytest.mark.parametrize(
    ("kind", "name", "choices", "message"),
    [
        ("maps", "a.png", {}, "did you mean 'map'"),
        ("spectrum", "a.h5", {}, "ends in one of"),
        ("spectrum", "missing/a.png", {}, "cannot be written"),
        ("spectrum", "a.png", {"unit": "furlong"}, "unknown unit"),
        ("spectrum", "a.png", {"scale": "logarithmic"}, "unknown scale"),
        ("spectrum", "a.png", {"camera": (0, 0)}, "takes no 'camera'"),
        ("map", "a.png", {"camera": "up"}, "two finite angles"),
        ("spectrum", "a.png", {"unit": 3}, "unit must be text"),
        (["map"], "a.png", {}, "unknown kind"),
        ("pattern", "a.png", {}, r"\[outputs\]"),
    ],
)
def test_refusals(tmp_path, kind, name, choices, message):
    with pytest.raises(InputError, match=message):
        drawn(made_up(pair_job()), kind, tmp_path / name, **{"configuration": "0", **choices})
    assert not list(tmp_path.iterdir())
