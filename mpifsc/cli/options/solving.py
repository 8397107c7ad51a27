"""The flags that `run` and `converge` share, and the PETSc options that pass through them."""

import argparse
import re
from typing import Any

from mpifsc.errors import InputError
from mpifsc.run.options import MATRICES

_PETSC_OPTION = re.compile(r"-([a-z][a-z0-9]*(_[A-Za-z0-9]+)+|info)")
_NEGATIVE_NUMBER = re.compile(r"-[0-9.]")
_OWN_FLAG_STARTS = ("-rank", "-thread", "-overwrite", "-output", "-level", "-quiet", "-matri")


def positive_integer(text: str) -> int:
    """The type of a flag that counts something."""
    if not (text.isascii() and text.isdigit()) or not 0 < int(text[:12]) < 2**31:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def add_layout_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `plan` has too."""
    parser.add_argument(
        "--ranks-per-frequency",
        type=positive_integer,
        metavar="N",
        help="ranks that share the matrices of one frequency (default: from the memory available)",
    )
    parser.add_argument(
        "--threads",
        type=positive_integer,
        metavar="N",
        help="threads per rank (default: the rank's share of the cores)",
    )
    parser.add_argument(
        "--matrices",
        choices=MATRICES,
        default="auto",
        help="compressed ones let one rank hold a large mesh (default: auto, by memory and time)",
    )


def add_solving_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a command that solves."""
    add_layout_flags(parser)
    parser.add_argument(
        "--overwrite", action="store_true", help="start afresh, replacing what the output holds"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def solving_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What those flags gave, as the fields of `mpifsc.run.options.Options`."""
    names = ("ranks_per_frequency", "threads", "overwrite", "petsc_options", "matrices")
    return {name: getattr(arguments, name) for name in names}


def split_petsc_options(argv: list[str]) -> tuple[list[str], list[str]]:
    """Separate mpifsc's arguments from options such as -log_view and their values."""
    own: list[str] = []
    petsc: list[str] = []
    may_be_value = False
    for index, word in enumerate(argv):
        if word == "--":
            return own + argv[index:], petsc
        is_flag = word.startswith("-") and not _NEGATIVE_NUMBER.match(word)
        if _PETSC_OPTION.fullmatch(word) and not word.startswith(_OWN_FLAG_STARTS):
            petsc.append(word)
            may_be_value = True
            continue
        if may_be_value and not is_flag and not word.lower().endswith(".toml"):
            petsc.append(word)
        elif re.fullmatch(r"-[A-Za-z][\w-]+", word):
            # argparse would read -overwrite as "-o verwrite".
            raise InputError(
                f"unknown option {word}: mpifsc's long flags have two dashes, "
                "and PETSc's look like -log_view"
            )
        else:
            own.append(word)
        may_be_value = False
    return own, petsc
