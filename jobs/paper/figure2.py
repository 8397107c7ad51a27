"""Fig. 2 of the paper: gold rings, alone and interlocked, beside spheres of R = 1 µm.

mpirun -n 8 python jobs/paper/figure2.py
"""

import io
from pathlib import Path

import numpy as np
from gold_spectra import IS_ROOT, gold, gold_job, omega_of, output_folder, per_area, solve
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imread

import mpifsc
from mpifsc import analytic

RADIUS = 1.0
RING = {"shape": "ring", "inner_radius": 0.7, "outer_radius": RADIUS, "thickness": 0.1}
SPHERE = {"shape": "sphere", "radius": RADIUS}
# Each ring's band passes through the centre of the other. The spheres' gap is R.
CASES = {
    "ring": (RING, None),
    "interlocked rings": (
        RING,
        {"rotate": {"degrees": 90, "axis": [1, 0, 0]}, "translate": [0.85, 0, 0]},
    ),
    "sphere": (SPHERE, None),
    "two spheres": (SPHERE, {"translate": [3 * RADIUS, 0, 0]}),
}
RATIOS = np.concatenate([np.geomspace(0.01, 0.1, 7)[:-1], np.linspace(0.1, 0.46, 37)])
MAPS = [
    ("interlocked rings", 0.01),
    ("interlocked rings", 0.19),
    ("interlocked rings", 0.39),
    ("two spheres", 0.19),
]


def solve_case(folder: Path, name: str) -> mpifsc.Result:
    mapped = [RATIOS[np.abs(RATIOS - ratio).argmin()] for case, ratio in MAPS if case == name]
    outputs = {"maps": True, "omega": omega_of(mapped, RADIUS)} if mapped else {}
    job = gold_job(*CASES[name], omega_of(RATIOS, RADIUS), outputs=outputs)
    return solve(folder / f"figure2-{name.replace(' ', '-')}.h5", job)


def first_resonance(folder: Path, ring: mpifsc.Result) -> str:
    """Find the peak on a finer grid, then tighten the tolerance there."""
    phi = ring.phi[:, 0, 0, -1]
    top = int(np.argmax(np.diff(phi) < 0))
    omegas = np.linspace(*ring.omegas[[top - 1, top + 1]], 9)
    scan = solve(folder / "figure2-peak.h5", gold_job(RING, None, omegas))
    omega = omegas[scan.phi[:, 0, 0, -1].argmax()]
    study = mpifsc.converge(gold_job(RING, None, [omega]), 3, folder=folder / "figure2-converge")
    sphere = analytic.sphere_emission(omega, RADIUS, gold(omega))
    value, error = (array[0, 0, 0, -1] / sphere for array in (study.extrapolated, study.error))
    levels = ", ".join(f"{level:.3f}" for level in study.values[:, 0, 0, 0, -1] / sphere)
    return (
        f"First resonance at λ = {omega_of(1, 1) / omega:.2f} µm. Ring over sphere there: "
        f"{value:.4f} ± {error:.0e}, from {levels} at tolerances of {study.tolerances}"
    )


def transfer_map(result: mpifsc.Result, ratio: float) -> tuple[np.ndarray, float]:
    """The bodies cut out of the standard plot, and the top of its colour scale."""
    omega = float(omega_of(ratio, RADIUS))
    figure = mpifsc.plot(result, "map", omega=omega, camera=(25, -60))
    transfer, _, bar, _ = figure.axes
    figure.set_layout_engine("none")
    for artist in [*figure.axes[1:], *figure.texts, transfer.title]:
        artist.set_visible(False)
    transfer.set_axis_off()
    stream = io.BytesIO()
    figure.savefig(stream, dpi=240, transparent=True)
    stream.seek(0)
    picture = imread(stream)
    rows, columns = np.nonzero(picture[..., 3])
    return picture[rows.min() : rows.max(), columns.min() : columns.max()], bar.get_ylim()[1]


def draw(results: dict[str, mpifsc.Result], path: Path) -> None:
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    grid = figure.add_gridspec(2, len(MAPS), height_ratios=(2, 1))
    axes, fine = figure.add_subplot(grid[0, :]), np.geomspace(RATIOS[0], RATIOS[-1], 100)
    omegas, area = omega_of(fine, RADIUS), 4 * np.pi * RADIUS**2
    exact = {
        "sphere": analytic.sphere_emission(omegas, RADIUS, gold(omegas)),
        "two spheres": analytic.sphere_pair(omegas, RADIUS, RADIUS, gold(omegas))[0],
    }
    for (name, result), colour in zip(results.items(), ("C0", "C1", "C2", "C3"), strict=True):
        look = {"marker": "o", "markersize": 4, "linestyle": ":", "color": colour}
        if name in exact:
            axes.semilogy(fine, exact[name] / area, color=colour)
            look |= {"linestyle": "", "markerfacecolor": "white"}
        axes.semilogy(RATIOS, per_area(result), label=name, **look)
    axes.set(xlabel="R/λ", ylabel="Φ/A (1/µm²)", xlim=(0, RATIOS[-1] + 0.01), ylim=(3e-8, 2e-2))
    axes.legend(title="Solid lines are exact", ncols=2, loc="lower right")
    for column, (name, ratio) in enumerate(MAPS):
        picture, top = transfer_map(results[name], ratio)
        panel = figure.add_subplot(grid[1, column])
        panel.set_title(f"R/λ = {ratio:g}, peak {top:.1e} /µm²", fontsize="medium")
        panel.imshow(picture)
        panel.set_axis_off()
    colours = ScalarMappable(Normalize(0, 1), "inferno")
    figure.colorbar(colours, ax=figure.axes[1:], label="Transfer over its peak", pad=0.02)
    figure.savefig(path, dpi=120)


def main() -> None:
    folder = output_folder(__doc__.splitlines()[0])
    results = {name: solve_case(folder, name) for name in CASES}
    resonance = first_resonance(folder, results["ring"])
    if IS_ROOT:
        draw(results, folder / "figure2.png")
        print(f"{resonance}\nPicture: {folder / 'figure2.png'}")


if __name__ == "__main__":
    main()
