"""What the experiments share: their folder, the proximity approximation and the plot."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from mpi4py import MPI

import mpifsc
from mpifsc.analytic import proximity_transfer
from mpifsc.constants import BOLTZMANN, HBAR, MICRONS_PER_UNIT

HERE = Path(__file__).parent
IS_ROOT = MPI.COMM_WORLD.rank == 0
# In rad/s, for the proximity approximation: close where silica resonates.
OMEGAS = np.r_[
    np.linspace(1e12, 7e13, 8),
    np.linspace(7.5e13, 1.1e14, 15),
    np.linspace(1.15e14, 1.9e14, 20),
    np.linspace(1.95e14, 2.45e14, 21),
    np.geomspace(2.5e14, 6e14, 14),
]


def output_folder(description: str) -> Path:
    """From the command line. A stopped run carries on from what the folder holds."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path("output/experiments"))
    folder: Path = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def to_stack(result: mpifsc.Result) -> np.ndarray:
    """The conductance in W/K from the body to all layers, at each gap."""
    return result.power().conductance[:, 0, 1:-1].sum(axis=1)


def proximity(result: mpifsc.Result) -> np.ndarray:
    """The same in the proximity approximation, for a plate of the body's material. Collective."""
    [body], world = result.resolved["bodies"], MPI.COMM_WORLD
    radius = body["radius"] * MICRONS_PER_UNIT[result.length_unit]
    own = np.array_split(OMEGAS, world.size)[world.rank][:, None]
    phi = proximity_transfer(own, radius, result.gaps(), mpifsc.epsilon(body["material"], own))
    half = HBAR * OMEGAS / (2 * BOLTZMANN * body["temperature"])
    slopes = BOLTZMANN * (half / np.sinh(half)) ** 2
    spectrum = slopes[:, None] * np.vstack(world.allgather(phi))
    return np.diff(OMEGAS) @ (spectrum[1:] + spectrum[:-1]) / 2


def report(
    result: mpifsc.Result,
    curves: dict[str, np.ndarray],
    approximation: np.ndarray,
    title: str,
    path: Path,
) -> None:
    """Print and draw conductances in W/K, by label, against the result's gaps."""
    unit = result.length_unit.replace("um", "µm")
    gaps = result.gaps() / MICRONS_PER_UNIT[result.length_unit]
    columns = {**curves, "proximity": approximation}
    print(f"\n{title}, in nW/K\n{f'gap ({unit})':>10}" + "".join(f"{c:>16}" for c in columns))
    for gap, *row in zip(gaps, *columns.values(), strict=True):
        print(f"{gap:10.3g}" + "".join(f"{1e9 * value:16.4g}" for value in row))

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes: Axes = figure.subplots()
    for label, curve in curves.items():
        axes.semilogx(gaps, 1e9 * curve, "o-", markersize=5, label=label)
    label = "proximity approximation" + " for bulk silica" * (len(curves) > 1)
    axes.semilogx(gaps, 1e9 * approximation, "--", color="0.35", linewidth=1.2, label=label)
    axes.set_xticks(gaps, [f"{gap:.3g}" for gap in gaps])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=f"Gap ({unit})", ylabel="Conductance (nW/K)", title=title, ylim=(0, None))
    axes.tick_params(which="both", direction="in", top=True, right=True)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=160)
    print(f"Picture: {path}")
