"""mpifsc export: a result as a table, or as a file for ParaView."""

import argparse
from typing import Any

from mpifsc.cli.options.selection import add_selection, selection
from mpifsc.exports.writing import TABLES, export


def register(subparsers: Any) -> None:
    summary = "write a table of a result as CSV, .SIFlux or VTU"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    parser.add_argument("result", metavar="OUT.h5", help="a finished or partial result")
    parser.add_argument(
        "--table", default="spectrum", help=f"{', '.join(TABLES)} (default: spectrum)"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="instead of standard output; FILE.vtu writes a map or fields for ParaView",
    )
    add_selection(parser)
    parser.set_defaults(func=_export)


def _export(arguments: argparse.Namespace) -> int:
    output = None if arguments.output == "-" else arguments.output
    export(arguments.result, arguments.table, output, **selection(arguments))
    return 0
