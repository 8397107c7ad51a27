"""Fig. 1 of the paper: gold spheres and cylinders of R = 0.2 µm, alone and at a gap of R.

mpirun -n 8 python jobs/paper/figure1.py
"""

from pathlib import Path

import numpy as np
from gold_spectra import IS_ROOT, Table, gold, gold_job, omega_of, output_folder, per_area, solve
from matplotlib.figure import Figure

from mpifsc import analytic

RADIUS = 0.2
ASPECTS = (5, 10, 20)
# Each band of R/λ gets its own mesh. The resonances of the cylinders lie in the last two.
BANDS = (
    np.geomspace(1e-3, 0.01, 5)[:-1],
    np.geomspace(0.01, 0.1, 31)[:-1],
    np.geomspace(0.1, 0.2, 8),
)
RATIOS = np.concatenate(BANDS)
PLACES = {"alone": None, "pair": {"translate": [3 * RADIUS, 0, 0]}}
BODIES = {"sphere": {"shape": "sphere", "radius": RADIUS}} | {
    f"L/R = {aspect}": {"shape": "cylinder", "radius": RADIUS, "length": aspect * RADIUS}
    for aspect in ASPECTS
}


def spectrum(folder: Path, body: Table, place: str) -> np.ndarray:
    stem = f"figure1-{body['shape']}-{body.get('length', 2 * RADIUS):g}um-{place}"
    jobs = (gold_job(body, PLACES[place], omega_of(band, RADIUS)) for band in BANDS)
    results = [solve(folder / f"{stem}-{n}.h5", job) for n, job in enumerate(jobs)]
    return np.concatenate([per_area(result) for result in results])


def exact(ratios: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    omegas = omega_of(ratios, RADIUS)
    epsilon, area = gold(omegas), 4 * np.pi * RADIUS**2
    per_length = analytic.cylinder_emission(omegas, RADIUS, epsilon)
    return {
        ("sphere", "alone"): analytic.sphere_emission(omegas, RADIUS, epsilon) / area,
        ("sphere", "pair"): analytic.sphere_pair(omegas, RADIUS, RADIUS, epsilon)[0] / area,
        ("infinite cylinder", "alone"): per_length / (2 * np.pi * RADIUS),
    }


def lengthening(folder: Path, name: str, epsilon: complex) -> str:
    """What a cylinder gains from L/R = 20 to 40, where the share of its ends cancels."""
    omegas, phi = omega_of(RATIOS[-1:], RADIUS), []
    materials = {"wire": {"epsilon": f"{epsilon.real} + {epsilon.imag}i"}}
    for aspect in (20, 40):
        body = BODIES["L/R = 20"] | {"length": aspect * RADIUS, "material": "wire"}
        job = gold_job(body, None, omegas, materials=materials)
        phi.append(solve(folder / f"figure1-{name}-{aspect}.h5", job).phi[0, 0, 0, -1])
    infinite = 20 * RADIUS * analytic.cylinder_emission(omegas, RADIUS, epsilon)[0]
    return (
        f"At R/λ = {RATIOS[-1]:g}, ε = {epsilon:.3g}, the length from L/R = 20 to 40 adds "
        f"{(phi[1] - phi[0]) / infinite:.2f} times as much as on the infinite cylinder"
    )


def draw(spectra: dict[tuple[str, str], np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    panels = dict(zip(PLACES, figure.subplots(1, 2, sharey=True), strict=True))
    colours = dict(zip(BODIES, ("C3", "C0", "C2", "C1"), strict=True))
    fine = np.geomspace(RATIOS[0], RATIOS[-1], 80)
    for (name, place), values in exact(fine).items():
        panels[place].loglog(fine, values, color=colours.get(name, "black"), label=f"{name}, exact")
    for (name, place), values in spectra.items():
        look = {"linestyle": "", "markerfacecolor": "white"} if name == "sphere" else {}
        look = {"marker": "o", "markersize": 4, "linestyle": ":", "color": colours[name]} | look
        panels[place].loglog(RATIOS, values, label=name, **look)
    panels["alone"].set(title="Emission of one body", xlabel="R/λ", ylabel="Φ/A (1/µm²)")
    panels["pair"].set(title="Transfer at a gap of R", xlabel="R/λ")
    panels["alone"].legend(loc="lower right")
    figure.savefig(path, dpi=120)


def report(spectra: dict[tuple[str, str], np.ndarray]) -> None:
    known = exact(RATIOS)
    for place in PLACES:
        error = np.abs(spectra["sphere", place] / known["sphere", place] - 1).max()
        print(f"Spheres, {place}: at most {error:.0e} from the exact line")
    for name in list(BODIES)[1:]:
        over = spectra[name, "alone"] / known["infinite cylinder", "alone"]
        short = over[-len(BANDS[-1]) :]
        print(
            f"{name} over the infinite cylinder: {over[0]:.2g} at R/λ = {RATIOS[0]:g}; peak "
            f"{over.max():.3g} at {RATIOS[over.argmax()]:.3g}; {short.min():.2f} to "
            f"{short.max():.2f} from {BANDS[-1][0]:g} up"
        )


def main() -> None:
    folder = output_folder(__doc__.splitlines()[0])
    spectra = {(n, p): spectrum(folder, body, p) for n, body in BODIES.items() for p in PLACES}
    wires = {"gold": complex(gold(omega_of(RATIOS[-1], RADIUS))), "damped": -5 + 30j}
    gains = [lengthening(folder, name, epsilon) for name, epsilon in wires.items()]
    if IS_ROOT:
        draw(spectra, folder / "figure1.png")
        report(spectra)
        print(*gains, f"Picture: {folder / 'figure1.png'}", sep="\n")


if __name__ == "__main__":
    main()
