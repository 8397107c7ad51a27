"""The rules of CONTRIBUTING.md that a program can check."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {path: ast.parse(path.read_bytes()) for path in (ROOT / "mpifsc").rglob("*.py")}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported(nodes):
    """Modules, and names that may be modules."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def public_definitions(parent):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            yield node
            if isinstance(node, ast.ClassDef):
                yield from public_definitions(node)


def test_no_class_name_is_used_twice():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1]


def test_no_prefix_stands_in_for_a_folder():
    stems = ((path.parent, path.stem.split("_")[0]) for path in SOURCES if "_" in path.stem)
    assert not [key for key, count in Counter(stems).items() if count > 1 and key[1]]


def test_public_functions_and_classes_are_documented():
    nodes = [node for tree in SOURCES.values() for node in public_definitions(tree)]
    assert sum(bool(ast.get_docstring(node)) for node in nodes) >= 0.85 * len(nodes)


def test_imports_form_no_circle():
    trees, graph = {module_name(path): tree for path, tree in SOURCES.items()}, {}
    for name, tree in trees.items():
        graph[name] = {f"{m}.{n}" if f"{m}.{n}" in trees else m for m, n in imported(tree.body)}
    assert set(TopologicalSorter(graph).static_order()) >= set(trees)


def test_scripts_import_only_what_the_api_page_lists():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    parts = re.split(r"^## `(mpifsc[\w.]*)`$", page, flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    for path in (*(ROOT / "jobs").rglob("*.py"), *(ROOT / "meshes").glob("*.py")):
        for module, name in imported(ast.walk(ast.parse(path.read_bytes()))):
            if module.startswith("mpifsc") and f"{module}.{name}" not in sections:
                assert re.search(rf"`{name}\b", sections.get(module, "")), (path.name, module, name)
