"""mpifsc plot: a result as a picture."""

import argparse
from pathlib import Path
from typing import Any

from mpifsc.cli.options.selection import add_selection, selection


def register(subparsers: Any) -> None:
    """Add the command to argparse's `subparsers`."""
    summary = "draw a result; needs no display"
    parser = subparsers.add_parser("plot", help=summary, description=summary)
    parser.add_argument("result", metavar="OUT.h5", help="a finished or partial result")
    parser.add_argument(
        "--kind",
        help="spectrum, conductance, power, distance, channels, map, pattern or fields "
        "(default: follows what the job asked for)",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a .png, .pdf or .svg file (default: OUT.png)"
    )
    add_selection(parser)
    group = parser.add_argument_group("how to show it")
    group.add_argument(
        "--unit", help="of the frequencies shown: rad/s (default), um, eV, THz, 1/cm"
    )
    group.add_argument(
        "--against", help="the axis of a sweep: gap (default), displacement or configuration"
    )
    group.add_argument("--scale", help="of the values: linear or log")
    add_camera(group)
    parser.set_defaults(func=_plot)


def add_camera(parser: Any) -> None:
    """Add the flag --camera to a parser or a group of its arguments."""
    parser.add_argument(
        "--camera",
        type=float,
        nargs=2,
        metavar=("ELEVATION", "AZIMUTH"),
        help="from where to look at the bodies, in degrees",
    )


def _plot(arguments: argparse.Namespace) -> int:
    from mpifsc.plotting.pictures import plot

    result = Path(arguments.result)
    output = arguments.output or result.parent / f"{result.stem}.png"
    plot(
        result,
        arguments.kind,
        output,
        unit=arguments.unit,
        against=arguments.against,
        scale=arguments.scale,
        camera=arguments.camera,
        **selection(arguments),
    )
    print(f"Wrote {output}")
    return 0
