"""mpifsc init: a commented job to start from."""

import argparse
import os
import shlex
from typing import Any

from mpifsc.cli.options.selection import print_warning
from mpifsc.errors import InputError
from mpifsc.files import ending_warning, output_file
from mpifsc.job.starter import STARTER_JOB


def register(subparsers: Any) -> None:
    """Add the command to the program's `subparsers`."""
    summary = "write a commented starter job"
    parser = subparsers.add_parser("init", help=summary, description=summary)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "job", metavar="JOB.toml", nargs="?", help="default: job.toml; - for standard output"
    )
    where.add_argument("-o", "--output", metavar="JOB.toml", help="the same")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    parser.set_defaults(func=_init)


def _init(arguments: argparse.Namespace) -> int:
    path = arguments.job or arguments.output or "job.toml"
    if path == "-":
        print(STARTER_JOB, end="")
        return 0
    if os.path.isfile(path) and not arguments.overwrite:
        raise InputError(f"{path}: exists already; name another file, or pass --overwrite")
    with output_file(path, writes="job") as aside:
        aside.write_text(STARTER_JOB, encoding="utf-8")
    if warning := ending_warning(path, "TOML"):
        print_warning(warning)
    print(f"Wrote {path}. Next: mpifsc run {shlex.quote(path)} -o result.h5")
    return 0
