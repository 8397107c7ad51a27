"""STEP models and gmsh scripts, meshed with curved triangles by gmsh."""

import contextlib
import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from mpifsc import limits
from mpifsc.errors import InputError
from mpifsc.meshing.formats.cad import worker
from mpifsc.meshing.formats.elements import Elements
from mpifsc.meshing.formats.msh import read_gmsh
from mpifsc.meshing.formats.numbers import as_text
from mpifsc.text import shorten

# Words that run programs, reach other files or the environment, or could spell such a word.
_FORBIDDEN = re.compile(
    r"(?<![A-Za-z_])(?:System(?:Call)?|NonBlockingSystemCall|Onelab\w*|ExternalProcess|Solver"
    r"|Include|Merge(?:WithBoundingBox)?|ShapeFromFile|ListFromFile|FileExists|Plugin|Import"
    r"|Save|Print|SendToServer|GetEnv|GetValue|GetStringValue|StringToName|S2N|Sleep|Exit"
    r"|[A-Za-z]*(?:FileName|LogFile|CommandLine|FilePattern)|[A-Za-z0-9]{0,9}FileToLoad"
    r")(?![A-Za-z0-9_])"
    # General's text options name files and programs.
    r"|(?<![A-Za-z_])General(?!\s*\.\s*\w+\s*=\s*[-+.\deE]+\s*;)(?![A-Za-z0-9_])"
)
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
# Scripts often end by saving their mesh, or talk on the way; neither changes the model.
_NEEDLESS = re.compile(
    r'(?<![\w.])(?:Save[ \t]*\(?[ \t]*"[^"\n]*"[ \t]*\)?|Exit'
    r'|Printf[ \t]*\([ \t]*"[^"\n]*"[^";>\n]*\))[ \t]*;'
)
_STEP_PREFIXES = {"$": "m", ".KILO.": "km", ".CENTI.": "cm", ".MILLI.": "mm", ".MICRO.": "um"}
_STEP_NAMES = {"INCH": "inch", "FOOT": "ft", "MIL": "mil", "MICRON": "um", "METRE": "m"}
_STEP_NAMES |= {"MILLIMETRE": "mm", "CENTIMETRE": "cm", "MICROMETRE": "um"}
# Gmsh makes more triangles in this time than any solve could use.
_PATIENCE_SECONDS = 30.0


class _GmshTimeoutError(InputError):
    """Gmsh was stopped."""


def read_geo(path: Path, content: bytes, mesh_size: float | None) -> Elements:
    """The mesh of a gmsh script, with triangles of `mesh_size` in its own unit if that is given."""
    script = _plain_script(as_text(path, content))
    if mesh_size is None:
        # The sizes and retries that are added to a script can send gmsh into an endless loop.
        with contextlib.suppress(_GmshTimeoutError):
            return _mesh(script, "model.geo", 0.0, "", _PATIENCE_SECONDS)
    return _mesh(script, "model.geo", mesh_size or worker.AS_WRITTEN, "")


def read_step(path: Path, content: bytes, mesh_size: float | None) -> Elements:
    """The mesh of a STEP model, with triangles of `mesh_size` in its own unit if that is given."""
    text = as_text(path, content).strip()
    if not text.startswith("ISO-10303-21") or "END-ISO-10303-21" not in text:
        raise InputError("truncated, or not a STEP file: it must end with END-ISO-10303-21")
    unit = step_unit(text)
    if unit == "nm":
        # OpenCASCADE cannot deliver nanometres, and the numbers are wanted as they stand.
        text, unit = text.replace(".NANO.", ".MILLI."), "mm"
    return _mesh(text + "\n", "model.step", mesh_size or 0.0, unit.upper())


def step_unit(text: str) -> str:
    """The unit in which a STEP file writes its lengths."""
    entities = dict(re.findall(r"(#\d+)=([^;]*)", re.sub(r"\s+", "", text).upper()))
    units = set()
    for entity in entities.values():
        for listed in re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([#\d,]*)", entity):
            assigned = (entities.get(reference, "") for reference in listed.split(","))
            units |= {_length_unit(unit) for unit in assigned if "LENGTH_UNIT" in unit}
    if len(units) > 1:
        raise InputError(
            f"its parts use different length units ({', '.join(sorted(units))}); export in one"
        )
    return units.pop() if units else "mm"


def _length_unit(entity: str) -> str:
    found = re.search(r"CONVERSION_BASED_UNIT\('([^']*)'|SI_UNIT\(([^,]*),", entity)
    name = (found[1] or found[2] or "").replace("METER", "METRE") if found else entity
    known = _STEP_PREFIXES | _STEP_NAMES | {".NANO.": "nm"}
    if name not in known:
        raise InputError(f"the length unit {shorten(name)} is not supported; export in mm")
    return known[name]


def _plain_script(text: str) -> str:
    """The script without comments, if it does nothing but describe a model.

    Gmsh gets exactly the text that was searched, strings included, so nothing depends on the
    two agreeing about where a comment or a string ends.
    """
    text = _STRING_OR_COMMENT.sub(
        lambda found: found[0] if found[0][0] == '"' else " " + "\n" * found[0].count("\n"), text
    )
    text = _NEEDLESS.sub(" ", text)
    # Printf writes to a file if `>` follows it.
    redirection = re.search(r"(?<![A-Za-z_])Printf(?![A-Za-z0-9_])", text)
    if found := _FORBIDDEN.search(text) or (re.search(r"\)\s*>", text) and redirection):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"line {line}: {shorten(found[0])} is refused, as a script may not run programs or "
            "reach other files. Remove it, or run gmsh yourself and give the .msh file"
        )
    return text + "\n"


def _mesh(text: str, name: str, size: float, unit: str, seconds: float = math.inf) -> Elements:
    """In a process and folder of its own: gmsh can crash or loop, and loads `name`.opt unasked."""
    seconds = min(seconds, limits.MAX_MESHING_SECONDS)
    arguments = [name, repr(float(size)), unit, str(limits.MAX_TRIANGLES)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(text, encoding="utf-8")
        try:
            done = subprocess.run(
                [sys.executable, "-P", worker.__file__, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise _GmshTimeoutError(
                f"gmsh did not finish within the limit of {seconds:g} s; run gmsh yourself and "
                "give the .msh file"
            ) from None
        if done.returncode:
            lines = done.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"]
            reason = lines[-1].replace(f"'{name}', ", "")
            raise InputError(f"gmsh could not mesh it: {reason[:300]}")
        output = Path(folder, "model.msh")
        return read_gmsh(output, output.read_bytes())
