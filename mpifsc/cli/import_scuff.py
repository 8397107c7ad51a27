"""mpifsc import-scuff: a job from a SCUFF-EM project."""

import argparse
from typing import Any

from mpifsc.cli.options.selection import print_warning


def register(subparsers: Any) -> None:
    """Add the command to those of the main parser."""
    summary = "turn a SCUFF-EM project into a job"
    parser = subparsers.add_parser("import-scuff", help=summary, description=summary)
    parser.add_argument("geo", metavar="GEO", help="the .scuffgeo file")
    parser.add_argument("--trans", metavar="FILE", help="transformations: one configuration each")
    parser.add_argument(
        "--omega-file",
        metavar="FILE",
        help="frequencies in c/µm; without it the job integrates over frequency",
    )
    parser.add_argument("--substrate", metavar="FILE", help="layers, if GEO has no SUBSTRATE")
    parser.add_argument("-o", "--output", metavar="JOB.toml", required=True, help="the new job")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing job")
    parser.set_defaults(func=_import)


def _import(arguments: argparse.Namespace) -> int:
    from mpifsc.scuff.translation import import_scuff

    warnings = import_scuff(
        arguments.geo,
        arguments.output,
        arguments.trans,
        arguments.omega_file,
        overwrite=arguments.overwrite,
        substrate=arguments.substrate,
    )
    for warning in warnings:
        print_warning(warning)
    print(f"Wrote {arguments.output}")
    return 0
