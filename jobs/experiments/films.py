"""A silica sphere of 25 µm radius over silica films on gold, which look thick from near enough.

mpirun -n 2 python jobs/experiments/films.py [--folder FOLDER]
"""

import tomllib

from conductance import HERE, IS_ROOT, output_folder, proximity, report, to_stack

import mpifsc

TITLE = "A silica sphere of 25 µm radius over silica films on gold, at 300 K"
THICKNESSES = (0.1, 1)  # µm


def main() -> None:
    folder, curves = output_folder(__doc__), {}
    tables = tomllib.loads((HERE / "films.toml").read_text(encoding="utf-8"))
    for thickness in THICKNESSES:
        tables["layers"][0]["thickness"] = thickness
        output = folder / f"film-{thickness:g}um.h5"
        result = mpifsc.solve(mpifsc.job_from_dict(tables), output, progress=True)
        curves[f"film of {thickness:g} µm"] = to_stack(result)
    approximation = proximity(result)
    if IS_ROOT:
        report(result, curves, approximation, TITLE, folder / "films.png")


if __name__ == "__main__":
    main()
