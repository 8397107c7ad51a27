"""Set the result of demo.toml beside the exact solution: python demo.py RESULT.h5 PICTURE.png"""

import sys

import numpy as np

import mpifsc
from mpifsc.analytic import sphere_pair

# The meshes should do better than half of this; more means a broken installation.
WORST_ERROR = 0.02


def exact(result, omegas):
    """Transfer and emission, for the spheres that the result was computed for."""
    first, second = result.resolved["bodies"]
    radius = first["radius"]
    gap = np.linalg.norm(second["translate"]) - 2 * radius
    return np.array(sphere_pair(omegas, radius, gap, mpifsc.epsilon(first["material"], omegas)))


def print_table(omegas, computed, expected):
    print(f"\n{'':9}{'Φ from A to B':^36}{'Φ from A to the environment':^36}".rstrip())
    print(f"{'ω (rad/s)':9}" + f"{'mpifsc':>15}{'exact':>12}{'error':>9}" * 2)
    for omega, ours, exacts in zip(omegas, computed.T, expected.T, strict=True):
        cells = [f"{a:15.4e}{b:12.4e}{a / b - 1:+9.2%}" for a, b in zip(ours, exacts, strict=True)]
        print(f"{omega:9.3e}" + "".join(cells))


def draw(result, path):
    figure = mpifsc.plot(result, "spectrum", source=result.body_names[0])
    [axes] = figure.axes
    omegas = np.union1d(np.linspace(*result.omegas[[0, -1]], 160), result.omegas)
    # The narrow resonances all lie between the two optical phonons.
    omegas = np.union1d(omegas, np.linspace(1.44e14, 1.83e14, 200))
    for points, curve in zip(list(axes.lines), exact(result, omegas), strict=True):
        points.set(linestyle="", marker="o", markerfacecolor="white", zorder=3)
        axes.plot(omegas, curve, color=points.get_color(), linewidth=1)
    axes.set_title("Two SiC spheres: mpifsc (circles) and exact (lines)")
    figure.savefig(path, dpi=200)


def main(result_path, picture_path):
    result = mpifsc.load_result(result_path)
    computed, expected = result.phi[:, 0, 0, 1:].T, exact(result, result.omegas)
    print_table(result.omegas, computed, expected)
    draw(result, picture_path)
    error = np.abs(computed / expected - 1).max()
    print(f"\nLargest error: {error:.2%}. Picture: {picture_path}")
    if not error < WORST_ERROR:
        sys.exit("That is too far from the exact solution.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
