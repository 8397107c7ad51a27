"""mpifsc material: print or plot ε and μ, or a sheet's σ, as the solver will see them."""

import argparse
import re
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
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import check_material, responses
from mpifsc.materials.library import ALIASES, BUILTIN_NAMES, builtin, is_builtin, suggest_material
from mpifsc.materials.suitability import model_warnings
from mpifsc.materials.units import describe_omega, from_omega, parse_unit, to_omega
from mpifsc.text import shorten

_THERMAL_OMEGAS = (1e13, 1e15)
# In rad/s. Numbers in eV, THz or 1/cm fall below it.
_LOWEST_LIKELY = 1e6
_PRINTED, _PLOTTED = 21, 2000
# The keys of a job's table, and the flags that stand for them.
_TABLE_FLAGS = {
    "unit": "--table-unit",
    **{key: f"--{key}" for key in ("columns", "encoding", "sheet", "decimal", "extrapolate")},
}
_KEY_IN_ADVICE = re.compile(rf"\b({'|'.join(_TABLE_FLAGS)}) = (?:\[([^\]]*)\])?")
_COLUMNS = {"ε": "epsilon_{}", "ε_z": "epsilon_z_{}", "μ": "mu_{}", "σ": "conductance_{}_S"}


def register(subparsers: Any) -> None:
    """Add the command to those of the main parser."""
    summary = "print or plot the ε of a built-in material, a job's material or a table"
    parser = subparsers.add_parser("material", help=summary, description=summary)
    parser.add_argument(
        "name", metavar="NAME|FILE", nargs="?", help="leave out to list the materials"
    )
    parser.add_argument(
        "--job", metavar="JOB.toml", help="the job that defines NAME, a material or a sheet"
    )
    parser.add_argument("-o", "--output", "--plot", metavar="FILE", help="plot to this picture")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--omega", type=float, nargs="+", metavar="RAD_S", help="frequencies")
    where.add_argument(
        "--wavelength", type=float, nargs="+", metavar="UM", help="in vacuum, in µm or --unit"
    )
    where.add_argument(
        "--range",
        type=float,
        nargs=2,
        metavar=("FROM", "TO"),
        help="in --unit (default: all of a table, or else 1e13 to 1e15 rad/s)",
    )
    parser.add_argument("--count", type=int, help="how many points of the range, log-spaced")
    parser.add_argument(
        "--unit",
        help="of --range, of a --wavelength or --omega that it fits, and of the plot's axis or a "
        "last column (default: rad/s)",
    )
    table = parser.add_argument_group("for a table whose header does not say, as in a job")
    table.add_argument("--table-unit", metavar="UNIT", help="of its first column")
    table.add_argument("--columns", dest="table_columns", nargs="+", metavar="NAME")
    for key in list(_TABLE_FLAGS)[2:]:
        table.add_argument(f"--{key}", dest=f"table_{key}", metavar=key.upper())
    parser.set_defaults(func=_material)


def _material(arguments: argparse.Namespace) -> int:
    own = _OwnMaterials(arguments.job)
    if arguments.name is None:
        if arguments.output:
            raise InputError("name the material to plot")
        _list(own)
        return 0
    name = arguments.name
    stated = {key: getattr(arguments, f"table_{key}") for key in _TABLE_FLAGS}
    stated = {key: value for key, value in stated.items() if value is not None}
    # As in a job, the job's own materials come first.
    known = own.find(name) or (builtin(name) if is_builtin(name) else None)
    if known is None and not Path(name).exists():
        advice = "" if Path(name).suffix else suggest_material(name, own.names)
        raise InputError(f"{shorten(name)} is neither a known material nor a file{advice}")
    if known is not None:
        if stated:
            flags = ", ".join(_TABLE_FLAGS[key] for key in stated)
            raise InputError(f"{flags} can be stated only for a table file")
        _show(known, arguments)
    elif name.lower().endswith(".toml"):
        raise InputError(f"{name} is a job; write 'mpifsc material NAME --job {name}'")
    else:
        try:
            _show(_build(Path(name).name, {"table": name, **stated}, Path()), arguments)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    return 0


class _OwnMaterials:
    """A job's materials and sheets. Only the one asked for is built, so the rest may be faulty."""

    def __init__(self, job: str | None) -> None:
        from mpifsc.job.reading import read_job_file

        self._job = Path(job or "")
        data = read_job_file(job) if job else {}
        self._tables = data.get("materials", {})
        if not isinstance(self._tables, dict):
            raise InputError(f"{job}: write each material as a table, [materials.NAME]")
        layers = data.get("layers")
        self._sheets = {
            str(layer.get("name")): layer
            for layer in (layers if isinstance(layers, list) else [])
            if isinstance(layer, dict) and "conductance" in layer
        }
        self.names = list(dict.fromkeys([*self._tables, *self._sheets]))

    def find(self, name: str) -> Material | Sheet | None:
        from mpifsc.job.layers import build_sheet
        from mpifsc.job.messages import located, validate_as
        from mpifsc.job.schema.layers import LayerSpec

        if name not in self.names:
            name = next((own for own in self.names if own.casefold() == name.casefold()), name)
        with located(self._job):
            if name in self._tables:
                return _build(name, self._tables[name], self._job.parent)
            if name in self._sheets:
                with located(f"layer {shorten(name)}"):
                    return build_sheet(validate_as(LayerSpec, self._sheets[name]))
        return None


def _build(name: str, table: Any, folder: Path) -> Material:
    from mpifsc.job.materials import own_materials

    return own_materials({name: table}, folder)[name]


def _with_flags(message: str) -> str:
    """Advice about the keys of a job, for a table that is named on the command line."""
    message = _KEY_IN_ADVICE.sub(
        lambda found: f"{_TABLE_FLAGS[found[1]]} {(found[2] or '').replace(', ', ' ')}", message
    )
    return re.sub(r" in the (?:job|material)\b", " on the command line", message)


def _list(own: _OwnMaterials) -> None:
    for name in dict.fromkeys([*own.names, *BUILTIN_NAMES]):
        material = own.find(name) or builtin(name)
        aliases = [alias for alias in ALIASES if builtin(alias) is material]
        also = f" Also called {' or '.join(aliases)}." if aliases else ""
        print(f"{printable(name):<8} {_one_line(material.source)}{also}")


def _show(material: Material | Sheet, arguments: argparse.Namespace) -> None:
    omegas = _frequencies(material, arguments)
    low, high = material.frequency_range()
    # On standard error, so that standard output is plain CSV.
    print(f"{printable(material.name)}: {_one_line(material.source)}", file=sys.stderr)
    if low > 0 or high < np.inf:
        print(f"Known from {describe_omega(low)} to {describe_omega(high)}", file=sys.stderr)
    if isinstance(material, Material) and material.is_perfect_conductor:
        raise InputError(f"material {material.name!r} is a perfect conductor, and has no finite ε")
    columns = _columns(material, omegas, arguments.unit)
    is_chosen = arguments.omega or arguments.wavelength or arguments.range
    for warning in (*material.notes, *(model_warnings(material, omegas) if is_chosen else ())):
        print_warning(warning)
    if is_chosen and omegas.min() < _LOWEST_LIKELY:
        print_warning(f"{describe_omega(omegas.min())} is far below any heat; check its unit")
    try:
        check_material(material, omegas)
    except InputError as error:
        print_warning(f"a job would be refused: {error}")  # Seeing ε is how the fault is found.
    if arguments.output:
        _plot(material, omegas, arguments)
    else:
        write_rows([list(columns), *np.column_stack(list(columns.values())).tolist()], sys.stdout)


def _columns(material: Material | Sheet, omegas: Floats, unit: str | None) -> dict[str, Floats]:
    columns = {"omega_rad_s": omegas, "wavelength_um": from_omega(omegas, "um")}
    values = responses(material, omegas)
    for symbol, value in values.items():
        heading = _COLUMNS[symbol]
        columns |= {heading.format("re"): value.real, heading.format("im"): value.imag}
    if "ε" in values:
        index = np.sqrt(values["ε"]) * np.sqrt(values["μ"])
        columns |= {"n": index.real, "k": index.imag}
    if unit and (found := parse_unit(unit)).name not in ("rad/s", "um"):
        columns[re.sub(r"\W+", "_", f"{found.quantity} {found.name}")] = from_omega(omegas, unit)
    return columns


def _frequencies(material: Material | Sheet, arguments: argparse.Namespace) -> Floats:
    if arguments.omega:
        return _listed("--omega", arguments.omega, "rad/s", arguments)
    if arguments.wavelength:
        return _listed("--wavelength", arguments.wavelength, "um", arguments)
    count = arguments.count
    if count is None:
        count = _PLOTTED if arguments.output else _PRINTED
    if not 2 <= count <= MAX_FREQUENCIES:
        raise InputError(f"--count must be from 2 to {MAX_FREQUENCIES:,}")
    if arguments.range:
        low, high = to_omega(arguments.range, arguments.unit or "rad/s")
    else:
        low, high = material.frequency_range()
        low = low or min(_THERMAL_OMEGAS[0], high / 100)
        high = high if high < np.inf else max(_THERMAL_OMEGAS[1], low * 100)
    return np.geomspace(low, high, count)


def _listed(flag: str, values: list[float], default: str, arguments: argparse.Namespace) -> Floats:
    if arguments.count is not None:
        print_warning(f"--count is not used beside {flag}; it divides a --range")
    unit = parse_unit(arguments.unit or default)
    if unit.quantity == parse_unit(default).quantity:
        return to_omega(values, unit.name)
    effect = "sets the plot's axis" if arguments.output else "adds a column"
    print_warning(
        f"{flag} is read in {default}, and --unit {unit.name} only {effect}; for numbers in "
        f"{unit.name}, write --range FROM TO"
    )
    return to_omega(values, default)


def _plot(material: Material | Sheet, omegas: Floats, arguments: argparse.Namespace) -> None:
    from mpifsc.plotting import style
    from mpifsc.plotting.material import draw_material

    inputs = [*material.files, Path(arguments.job) if arguments.job else None]
    with style.styled(print_warning):
        style.save(draw_material(material, omegas, arguments.unit), arguments.output, inputs)
    print(f"Wrote {arguments.output}")


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))
