"""A silica tip of 450 nm radius over silica, beside the proximity approximation.

mpirun -n 2 python jobs/experiments/tip.py [--folder FOLDER]
"""

from conductance import HERE, IS_ROOT, output_folder, proximity, report, to_stack

import mpifsc

TITLE = "A silica tip of 450 nm radius over silica, at 300 K"


def main() -> None:
    folder = output_folder(__doc__)
    result = mpifsc.solve(HERE / "tip.toml", folder / "tip.h5", progress=True)
    approximation = proximity(result)
    if IS_ROOT:
        report(result, {"mpifsc": to_stack(result)}, approximation, TITLE, folder / "tip.png")


if __name__ == "__main__":
    main()
