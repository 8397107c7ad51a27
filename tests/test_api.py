"""docs/api.md against the code and the scripts, and the refusal of wrong types."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from reference_data import DATA

import mpifsc
from mpifsc.results.power import Integrated, Power
from mpifsc.run.convergence import Convergence
from mpifsc.run.planning import Plan

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
# Under each heading, the entries in the first column of its tables.
LISTED = {
    title: [
        entry
        for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
        for entry in re.findall(r"`([^`]+)`", cell)
    ]
    for title, text in re.findall(r"^#+ `([\w.]+)`\n(.*?)(?=^#|\Z)", PAGE, re.MULTILINE | re.DOTALL)
}
MODULES = ["mpifsc", *(f"mpifsc.{name}" for name in mpifsc._MODULES)]
CLASSES = [mpifsc.Job, mpifsc.Result, mpifsc.Reporter, mpifsc.surfaces.Surface]
CLASSES += [Power, Integrated, Convergence, Plan]
SCRIPTS = sorted([*(ROOT / "jobs").rglob("*.py"), *(ROOT / "meshes").rglob("*.py")])
JOB, RESULT = DATA / "earlier" / "sphere.toml", DATA / "earlier" / "sphere.h5"


def as_listed(name, value):
    """A function's name with its arguments and their defaults; any other name alone."""
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return name
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name != "self"
    ]
    text = re.sub(r"<built-in function (\w+)>", r"\1", str(inspect.Signature(bare)))
    return name + text.replace("'", '"').replace("e-0", "e-")


def public_names(module):
    return getattr(module, "__all__", None) or [name for name in vars(module) if name.isupper()]


@pytest.mark.parametrize("name", MODULES)
def test_the_page_lists_each_public_name_with_its_signature(name):
    module = importlib.import_module(name)
    found = [as_listed(key, getattr(module, key)) for key in public_names(module)]
    assert sorted(LISTED[name]) == sorted(found)


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_the_page_lists_each_member_with_its_signature(kind):
    attributes = list(getattr(kind, "__dataclass_fields__", ()))
    if kind is mpifsc.Result:
        attributes = list(vars(mpifsc.load_result(RESULT)))
    names = {name for name in [*dir(kind), *attributes] if not name.startswith("_")}
    found = [as_listed(name, getattr(kind, name, None)) for name in names]
    assert sorted(LISTED[kind.__name__]) == sorted(found)


def names_used(script):
    """The dotted names in the package that a script imports, or reaches through a module."""
    tree, bound = ast.parse(script.read_text(encoding="utf-8")), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    used = set(bound.values())
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            if (owner := bound.get(owner, owner)) in MODULES:
                used.add(f"{owner}.{node.attr}")
    return {name for name in used if name.split(".")[0] == "mpifsc"}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: str(path.relative_to(ROOT)))
def test_scripts_use_only_what_the_page_lists(script):
    listed = {f"{name}.{entry.split('(')[0]}" for name in MODULES for entry in LISTED[name]}
    assert names_used(script) - listed - {*MODULES, "mpifsc.__version__"} == set()


def test_the_example_on_the_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["job"].gaps() == pytest.approx([0.5, 1])
    assert (np.diff(names["transfer"]) < 0).all()


WRONG = [object(), [[1], 2], "no", -1.5]
CALLS = {
    "load_job": {"path": JOB},
    "job_from_dict": {"data": {}},
    "solve": {"job": JOB},
    "converge": {"job": JOB},
    "plan": {"job": JOB},
    "epsilon": {"material": "SiC", "omega": 1e14},
    "load_result": {"path": RESULT},
    "export": {"result": RESULT},
    "plot": {"result": RESULT},
}
# Any text names a place to write to.
TAKE_TEXT = ("output", "folder", "path")


@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_type_in_any_argument_gives_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, given = getattr(mpifsc, name), CALLS[name]
    if given.get("job"):
        given = {"job": mpifsc.load_job(JOB)}
    for argument in inspect.signature(function).parameters:
        for value in WRONG:
            if not (isinstance(value, str) and argument in TAKE_TEXT):
                with pytest.raises(mpifsc.InputError):
                    function(**given | {argument: value})


def test_a_wrong_type_for_a_member_gives_an_input_error():
    job, result = mpifsc.load_job(JOB), mpifsc.load_result(RESULT)
    members = [job.refined, job.refinement_ratio, job.gaps, job.for_matrices, job.adopt]
    members += [result.array, result.power, result.integrated, result.gaps, result.array_omegas]
    for member in [*members, lambda omega: result.array_at("phi", omega)]:
        for value in WRONG:
            with pytest.raises(mpifsc.InputError):
                member(value)
