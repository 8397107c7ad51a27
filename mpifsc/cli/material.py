"""mpifsc material: print or plot ε and μ, as the solver will see them."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.cli.options.selection import print_warning
from mpifsc.errors import InputError
from mpifsc.exports.view import printable
from mpifsc.exports.writing import write_rows
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials.base import Material
from mpifsc.materials.checks import check_material
from mpifsc.materials.library import BUILTIN_NAMES, builtin, is_builtin
from mpifsc.materials.units import describe_omega, from_omega, parse_unit, to_omega
from mpifsc.text import shorten, suggest

_THERMAL_OMEGAS = (1e13, 1e15)
_PRINTED, _PLOTTED = 21, 2000
_TABLE_KEYS = ("unit", "columns", "encoding", "sheet", "decimal", "extrapolate")


def register(subparsers: Any) -> None:
    summary = "print or plot the ε of a built-in material, a job's material or a table"
    parser = subparsers.add_parser("material", help=summary, description=summary)
    parser.add_argument(
        "name", metavar="NAME|FILE", nargs="?", help="leave out to list the materials"
    )
    parser.add_argument("--job", metavar="JOB.toml", help="the job that defines NAME")
    parser.add_argument("-o", "--output", "--plot", metavar="FILE", help="plot to this picture")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--omega", type=float, nargs="+", metavar="RAD_S", help="frequencies")
    where.add_argument("--wavelength", type=float, nargs="+", metavar="UM", help="in vacuum, µm")
    where.add_argument(
        "--range",
        type=float,
        nargs=2,
        metavar=("FROM", "TO"),
        help="in --unit (default: all of a table, or else 1e13 to 1e15 rad/s)",
    )
    parser.add_argument("--count", type=int, help="how many points of the range, log-spaced")
    parser.add_argument("--unit", default="rad/s", help="of --range and of the plot's axis")
    table = parser.add_argument_group("for a table whose header does not say, as in a job")
    table.add_argument("--table-unit", metavar="UNIT", help="of its first column")
    table.add_argument("--columns", dest="table_columns", nargs="+", metavar="NAME")
    for key in _TABLE_KEYS[2:]:
        table.add_argument(f"--{key}", dest=f"table_{key}", metavar=key.upper())
    parser.set_defaults(func=_material)


def _material(arguments: argparse.Namespace) -> int:
    defined = _defined_in(arguments.job) if arguments.job else {}
    if arguments.name is None:
        if arguments.output:
            raise InputError("name the material to plot")
        for name in dict.fromkeys([*defined, *BUILTIN_NAMES]):
            print(f"{printable(name):<8} {_one_line(_find(name, defined, arguments).source)}")
        return 0
    material = _find(arguments.name, defined, arguments)
    omegas = _frequencies(material, arguments)
    low, high = material.frequency_range()
    # On standard error, so that standard output is plain CSV.
    print(f"{printable(material.name)}: {_one_line(material.source)}", file=sys.stderr)
    if low > 0 or high < np.inf:
        print(f"Known from {describe_omega(low)} to {describe_omega(high)}", file=sys.stderr)
    if material.is_perfect_conductor:
        raise InputError(f"material {material.name!r} is a perfect conductor, and has no finite ε")
    epsilon, mu = material.epsilon(omegas), material.mu(omegas)
    try:
        check_material(material, omegas)
    except InputError as error:
        print_warning(f"a job would be refused: {error}")  # Seeing ε is how the fault is found.
    if arguments.output:
        _plot(material, omegas, arguments)
        print(f"Wrote {arguments.output}")
        return 0
    index = np.sqrt(epsilon) * np.sqrt(mu)
    columns = {"omega_rad_s": omegas, "wavelength_um": from_omega(omegas, "um")}
    columns |= {"epsilon_re": epsilon.real, "epsilon_im": epsilon.imag}
    columns |= {"mu_re": mu.real, "mu_im": mu.imag, "n": index.real, "k": index.imag}
    write_rows([list(columns), *np.column_stack(list(columns.values())).tolist()], sys.stdout)
    return 0


def _defined_in(job: str) -> dict[str, Any]:
    """Only the materials are read, so that no mesh is made and the rest may be unfinished."""
    from mpifsc.job.reading import read_job_file

    materials = read_job_file(job).get("materials", {})
    if not isinstance(materials, dict):
        raise InputError(f"{job}: write each material as a table, [materials.NAME]")
    return materials


def _find(name: str, defined: dict[str, Any], arguments: argparse.Namespace) -> Material:
    stated = {key: getattr(arguments, f"table_{key}") for key in _TABLE_KEYS}
    stated = {key: value for key, value in stated.items() if value is not None}
    # As in a job, the case of a name does not matter and the job's own materials come first.
    if name not in defined:
        name = next((own for own in defined if own.casefold() == name.casefold()), name)
    is_file = name not in defined and not is_builtin(name) and Path(name).exists()
    if stated and not is_file:
        raise InputError(f"{', '.join(stated)} can be stated only for a table file")
    if name in defined:
        return _build(name, defined[name], Path(arguments.job))
    if is_builtin(name):
        return builtin(name)
    if not is_file:
        choices = suggest(name, [*defined, *BUILTIN_NAMES])
        raise InputError(f"{shorten(name)} is neither a known material nor a file{choices}")
    if name.lower().endswith(".toml"):
        raise InputError(f"{name} is a job; write 'mpifsc material NAME --job {name}'")
    return _build(Path(name).name, {"table": str(Path(name)), **stated}, None)


def _build(name: str, table: Any, job: Path | None) -> Material:
    from mpifsc.job.messages import validate

    # The job's own schema words the faults; it wants one body besides.
    stand_in = {"name": "body", "shape": "sphere", "radius": 1.0, "material": "vacuum"}
    try:
        spec = validate({"materials": {name: table}, "bodies": [stand_in]})
        return spec.materials[name].build(name, job.parent if job else ".")
    except InputError as error:
        raise InputError(f"{job}: {error}" if job else str(error)) from None


def _frequencies(material: Material, arguments: argparse.Namespace) -> Floats:
    parse_unit(arguments.unit)
    if arguments.omega:
        return to_omega(arguments.omega, "rad/s")
    if arguments.wavelength:
        return to_omega(arguments.wavelength, "um")
    count = arguments.count
    if count is None:
        count = _PLOTTED if arguments.output else _PRINTED
    if not 2 <= count <= MAX_FREQUENCIES:
        raise InputError(f"--count must be from 2 to {MAX_FREQUENCIES:,}")
    if arguments.range:
        low, high = to_omega(arguments.range, arguments.unit)
    else:
        low, high = material.frequency_range()
        low = low or min(_THERMAL_OMEGAS[0], high / 100)
        high = high if high < np.inf else max(_THERMAL_OMEGAS[1], low * 100)
    return np.geomspace(low, high, count)


def _plot(material: Material, omegas: Floats, arguments: argparse.Namespace) -> None:
    from mpifsc.plotting import style

    omegas = np.sort(omegas)
    responses = {"ε": material.epsilon(omegas), "μ": material.mu(omegas)}
    if np.all(responses["μ"] == 1):
        del responses["μ"]
    parts: dict[str, Floats] = {}
    for symbol, response in responses.items():
        parts |= {f"Re {symbol}": response.real, f"Im {symbol}": response.imag}
    with style.styled(print_warning):
        for axes, (name, values) in zip(style.panels(len(parts)), parts.items(), strict=True):
            x = style.spectral_axis(axes, omegas, arguments.unit)
            axes.plot(x, values, marker="o" if len(x) <= _PRINTED else "")
            axes.set_ylabel(name)
            style.scale_values(axes, values, None)
            if np.any(values < 0) and np.any(np.abs(values) > 100):
                axes.set_yscale("symlog")
        axes.figure.suptitle(style.label(material.name))
        style.save(axes.figure, arguments.output)


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))
