"""The flags with which export and plot pick a part of a result."""

import argparse
import sys
from typing import Any

from mpifsc.errors import InputError
from mpifsc.text import shorten


def add_selection(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `selection` reads."""
    group = parser.add_argument_group("what to show")
    group.add_argument("--configuration", metavar="NAME", help="only this configuration")
    group.add_argument("--source", metavar="NAME", help="only what this body or layer sends")
    group.add_argument(
        "--target", metavar="NAME", help="only to this body or layer, or to 'environment'"
    )
    frequency = group.add_mutually_exclusive_group()
    frequency.add_argument(
        "--omega", type=float, metavar="RAD_S", help="one stored frequency, always in rad/s"
    )
    frequency.add_argument(
        "--wavelength",
        type=float,
        metavar="UM",
        help="the same, as a vacuum wavelength, always in µm",
    )
    frequency.add_argument(
        "--integrated", action="store_true", help="a map, pattern or field over all frequencies"
    )
    group.add_argument(
        "--temperature",
        action="append",
        metavar="NAME=KELVIN",
        help="replaces the temperature of a body, a layer or 'environment'; may be repeated",
    )


def selection(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags as keywords for `export` and `plot`."""
    from mpifsc.materials.units import to_omega

    omega = arguments.omega
    if arguments.wavelength is not None:
        omega = float(to_omega(arguments.wavelength, "um"))
    return {
        "configuration": arguments.configuration,
        "source": arguments.source,
        "target": arguments.target,
        "omega": omega,
        "integrated": arguments.integrated,
        "temperatures": arguments.temperature and _temperatures(arguments.temperature),
        "warn": print_warning,
    }


def print_warning(message: str) -> None:
    """Show a warning on standard error, as all commands do."""
    print(f"mpifsc: warning: {message}", file=sys.stderr)


def _temperatures(flags: list[str]) -> dict[str, float]:
    temperatures = {}
    for flag in flags:
        name, _, kelvin = flag.rpartition("=")
        if name in temperatures:
            raise InputError(f"--temperature is given twice for {shorten(name)}")
        try:
            temperatures[name] = float(kelvin if name else "")
        except ValueError:
            raise InputError(
                f"--temperature {shorten(flag)}: write a name and kelvin, such as A=350"
            ) from None
    return temperatures
