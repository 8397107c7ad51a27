"""mpifsc export: a result as a table, or as a file for ParaView."""

import argparse
from typing import Any

from mpifsc.cli.options.selection import add_selection, selection
from mpifsc.exports.writing import all_tables, export


def register(subparsers: Any) -> None:
    """Add the command to argparse's `subparsers`."""
    summary = "write a table of a result as CSV, .SIFlux or VTU"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    parser.add_argument("result", metavar="OUT.h5", help="a finished or partial result")
    parser.add_argument(
        "--table", default="spectrum", help=f"{', '.join(all_tables())} (default: spectrum)"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="instead of standard output; FILE.vtu writes a map or fields for ParaView",
    )
    parser.add_argument(
        "--unit", help="of the column of frequencies: rad/s (default), um, nm, eV, THz, 1/cm"
    )
    add_selection(parser)
    parser.set_defaults(func=_export)


def _export(arguments: argparse.Namespace) -> int:
    output = None if arguments.output == "-" else arguments.output
    export(arguments.result, arguments.table, output, unit=arguments.unit, **selection(arguments))
    return 0
