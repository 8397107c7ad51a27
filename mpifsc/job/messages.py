"""Messages about a job that name the key and the cause."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from mpifsc.errors import InputError
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import BodySpec
from mpifsc.job.schema.layers import LayerSpec
from mpifsc.job.schema.motion import SweepSpec
from mpifsc.job.schema.outputs import SpectrumSpec
from mpifsc.job.schema.values import UNION_TAGS, RangeSpec
from mpifsc.materials.spec import MaterialSpec
from mpifsc.text import shorten, suggest

Keys = TypeVar("Keys", bound=BaseModel)

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_LISTS_OF_TABLES = ("bodies", "layers", "configurations")
# Keys that people expect, whose nearest spelling would mislead, and what to write instead.
_NEAR_MISSES: dict[tuple[type[BaseModel], str], str] = {
    (model, key): advice
    for model, keys, advice in (
        (RangeSpec, "step num n points", "give count, the number of points from start to stop"),
        (BodySpec, "diameter", "give radius, which is half of it"),
        (BodySpec, "position center centre origin", "translate moves a body from the origin"),
        (BodySpec, "height", "along its axis, a shape has a length or a thickness"),
        (BodySpec, "epsilon mu n k", "define it in [materials.NAME], and give that material"),
        (
            LayerSpec,
            "epsilon epsilon_z mu n k",
            "define it in [materials.NAME], and give that material",
        ),
        (LayerSpec, "conductivity sigma", "a sheet has a conductance, in siemens"),
        (
            LayerSpec,
            "fermi_level relaxation_time",
            'it goes in conductance = { model = "graphene", … }',
        ),
        (MaterialSpec, "eps permittivity", "write epsilon"),
        (MaterialSpec, "file path data", "a file of measured values is given as table"),
        (SweepSpec, "distance", "give gap, which is between the surfaces"),
        (SpectrumSpec, "frequency frequencies energy", 'give values, with unit = "THz" or "eV"'),
        (JobSpec, "substrate", "write [[layers]], in double brackets, above each layer"),
        (JobSpec, "matrices", "it is a flag of the run, --matrices, and no part of a job"),
        (JobSpec, "temperature", "each body and layer has its own, and so has [environment]"),
    )
    for key in keys.split()
}


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def entry(key: str, index: int, name: str) -> str:
    """Such as `bodies[2] ('B')` for index 1. Entries count from 1, as a reader does."""
    return f"{key}[{index + 1}] ({name!r})"


def validate(data: Any) -> JobSpec:
    """The keys of a job's tables. Raises InputError, with the place, for the first fault."""
    return validate_as(JobSpec, data)


def validate_as(model: type[Keys], data: Any) -> Keys:
    """The same for a `model` that has only some of a job's top-level keys."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [step for step in fault["loc"] if step not in (*UNION_TAGS, "[key]")]
    if fault["type"] == "extra_forbidden":
        cause = _unknown_key(str(path.pop()), path)
    elif fault["type"] == "missing":
        key = path.pop()
        cause = "a job needs at least one [[bodies]]" if key == "bodies" else f"{key} is missing"
    else:
        cause = _cause(fault, path)
    raise InputError(f"{_place(path, data)}: {cause}" if path else cause)


def _place(path: Sequence[str | int], data: Any) -> str:
    """Such as `bodies[2] ('B').radius`. Entries count from 1, as a reader does."""
    text = ""
    for step in path:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list) else None
            name = data.get("name") if isinstance(data, dict) else None
            text += f"[{step + 1}]" + (f" ({shorten(name)})" if isinstance(name, str) else "")
        else:
            data = data.get(step) if isinstance(data, dict) else None
            text += "." + (step if re.fullmatch(r"[\w-]{1,60}", step) else shorten(step))
    return text.removeprefix(".")


def _cause(fault: Mapping[str, Any], path: Sequence[str | int]) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "list_type" and path[-1] in _LISTS_OF_TABLES:
        return f"write [[{path[-1]}]], in double brackets, above each entry"
    if kind == "model_type" and isinstance(value, list) and len(path) == 1:
        return f"write [{path[0]}], in single brackets, and only once"
    if kind in _EXPECTED:
        hint = ""
        if kind in ("float_type", "int_type", "bool_type") and isinstance(value, str):
            hint = "; write it without quotes or a unit"
            if path[-1] == "n" and value.rstrip().endswith(("i", "j")):
                hint = "; give the imaginary part as k"
        elif kind == "int_type" and isinstance(value, float) and value.is_integer():
            return f"must be a whole number; write {value:.0f}, without a point or an exponent"
        elif kind == "model_type" and path[-1:] == ["rotate"]:
            hint = "; write rotate = { degrees = 90, axis = [1, 0, 0] }"
        return f"must be {_EXPECTED[kind]}, not {_describe(value)}{hint}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        if path[-1] == "length_unit":
            return f"{_describe(value)} is not a choice; choose from {', '.join(choices)}"
        return f"{_describe(value)} is not a choice{suggest(str(value), choices)}"
    if kind == "too_long":
        return f"has {context['actual_length']} entries; the limit is {context['max_length']}"
    if kind == "too_short" and context["min_length"] > 1:
        return f"needs {context['min_length']} entries"
    if kind in ("too_short", "string_too_short"):
        return "cannot be empty"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:g}, not {_describe(value)}"
    return str(fault["msg"])


def _describe(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return shorten(value)
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e300):
        return f"{value:g}"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    return f"this {type(value).__name__}"


def _unknown_key(key: str, path: Sequence[str | int]) -> str:
    model: type[BaseModel] = JobSpec
    for step in path:
        # Steps that are no field are list positions and the names of materials.
        if isinstance(step, str) and step in model.model_fields:
            model = next(_models(model.model_fields[step].annotation), model)
    if list(path[:1]) == ["materials"] and len(path) == 2:
        model = next(_models(JobSpec.model_fields["materials"].annotation))
    message = f"unknown key {shorten(key)}"
    if path and key in ("length_unit", "tolerance", "method"):
        return f"{message}; it belongs at the top of the file, above the first [table]"
    if advice := _NEAR_MISSES.get((model, key)):
        return f"{message}; {advice}"
    if not path and key in ("body", "material", "layer", "configuration"):
        return message + suggest(key.replace("y", "ies"), model.model_fields)
    return message + suggest(key, model.model_fields)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models(argument)


# Slips that TOML reports only as a bad character, and what to write instead.
_SLIPS = (
    (r"^\s*```", "remove the lines of ``` that were copied along with the job"),
    (r"[“”„‘’]", 'use straight quotes, "like these"'),
    (r"[\u00a0\u2000-\u200f\u202f\u2060\u3000]", "it holds an unusual space; type the line again"),
    (r"[−–—]", "use the plain minus sign -"),
    (r'"[^"]*\\', "write paths with / instead of \\"),
    (r"=\s*-?\d+,\d+\s*$", "use a decimal point, not a comma"),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side: 0.5, 1.0e14"),
    (r"[=\[,]\s*-?[\d.]+d[+-]?\d", "write e for D in an exponent: 1.75e14"),
    (r"[=\[,]\s*-?[\d.]+\s*[x×*·]\s*10\s*(\^|\*\*)", "write a power of ten with e: 1.75e14"),
    (r"=\s*\([^\"']*,", "write a list in square brackets: [0, 0, 1]"),
    (r"\[[^\"']*\d\s*[\s;]\s*-?\d", "put commas between the entries of a list"),
    (r"=\s*\[?[\d.e+-]+\s*(:|\.\.)", "write a range as { start = 1, stop = 2, count = 11 }"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (
        r"=\s*-?[\d.]+(e[+-]?\d+)?\s*(?!e[+-]?\d|[ij]\b)[a-zµμ°]+\s*$",
        "write no unit after a number; lengths are in length_unit, and temperatures in kelvin",
    ),
    (r"=\s*[^\s\"'\[{]*[a-z(*/][^\"']*$", "put text and formulas in quotes"),
)


def explain_syntax(message: str, text: str) -> str:
    """A TOML parser's message, with the line it means and the likely slip."""
    found = re.search(r"at line (\d+), column", message)
    number = int(found[1]) if found else text.rstrip("\n").count("\n") + 1
    line = "".join(text.split("\n")[number - 1 : number])[:300]
    message = f"not valid TOML: {message[:200]}"
    if not line.strip() or "integer string" in message:
        return message
    code = "" if "twice" in message or "overwrite" in message else line.partition("#")[0]
    hints = [f"; {hint}" for slip, hint in _SLIPS if re.search(slip, code, re.IGNORECASE)]
    return f"{message} in {shorten(line.strip())}{''.join(hints[:1])}"
