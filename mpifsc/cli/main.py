"""The mpifsc command: finds the subcommand, and turns a failure into one message and a status."""

import argparse
import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from mpifsc import __version__
from mpifsc.errors import InputError
from mpifsc.parallel.failure import describe_failure, end_together, exit_status
from mpifsc.parallel.world import World, launched_world

# Each module has register(subparsers). Its parser sets `func`, which returns the exit status, and
# `collective=True` if every rank must call `func`; otherwise only rank 0 does.
COMMANDS = (
    "init", "check", "plan", "run", "converge", "export", "plot", "material", "import-scuff", "info"
)  # fmt: skip
_BROKEN_PIPE_STATUS = 141


class _Parser(argparse.ArgumentParser):
    """Refuses abbreviated flags, and raises so that only one rank prints the complaint."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        """Raise InputError in place of printing `message` and leaving."""
        raise InputError(f"{message} (see '{self.prog} --help')")


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """The program's parser, with the given `commands` loaded."""
    parser = _Parser(
        prog="mpifsc", description="Radiative heat transfer between three-dimensional bodies."
    )
    parser.add_argument("--version", action="version", version=f"mpifsc {__version__}")
    parser.set_defaults(collective=False)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in commands:
        importlib.import_module(f"mpifsc.cli.{command.replace('-', '_')}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Collective when started by mpirun."""
    _never_fail_on_encoding()
    world = World(None)
    try:
        world = launched_world()
        with contextlib.ExitStack() as stack:
            if world.rank > 0:
                silence = stack.enter_context(open(os.devnull, "w"))
                stack.enter_context(contextlib.redirect_stdout(silence))
            status = _dispatch(world, list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE_STATUS
    except (Exception, KeyboardInterrupt) as error:
        if end_together(world, error):
            print(describe_failure(error), file=sys.stderr, flush=True)
        # mpirun stops the whole job when the first rank fails, so the message must be out by then.
        world.barrier()
        return exit_status(error)


def _dispatch(world: World, argv: list[str]) -> int:
    # Loading only the command in use keeps the start quick on a slow shared file system.
    parser = build_parser(argv[:1] if argv and argv[0] in COMMANDS else COMMANDS)
    petsc_options: list[str] = []
    if argv[:1] in (["run"], ["converge"]):
        from mpifsc.cli.options.solving import split_petsc_options

        argv, petsc_options = split_petsc_options(argv)
    try:
        arguments = parser.parse_args(argv, argparse.Namespace(petsc_options=petsc_options))
    except SystemExit as finished:  # --help and --version
        return int(finished.code or 0)
    if arguments.collective or arguments.command == "info":
        return int(arguments.func(arguments))
    return int(world.on_root(lambda: arguments.func(arguments)))


def _never_fail_on_encoding() -> None:
    """Batch systems often run in an ASCII or Latin-1 locale, and the messages have Greek."""
    for stream in (sys.stdout, sys.stderr):
        if getattr(stream, "errors", None) in ("strict", "surrogateescape"):
            with contextlib.suppress(AttributeError, ValueError):
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
