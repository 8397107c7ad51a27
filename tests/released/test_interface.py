"""The paths, names, signatures and flags of release 0.1.0, as recorded from it."""

import importlib
import inspect
import json
import re
from pathlib import Path

import pytest
from reference_data import DATA

import mpifsc
from mpifsc.cli.main import build_parser
from mpifsc.released import MOVED


def recorded(name):
    return json.loads((DATA / "released" / f"{name}.json").read_text(encoding="utf-8"))


NAMES, GONE = recorded("names"), set(recorded("without_counterpart"))


def test_every_module_and_every_name_with_a_counterpart_can_be_imported():
    missing = {
        f"{path.removeprefix('mpifsc.')}:{name}"
        for path, names in NAMES.items()
        for module in [importlib.import_module(path)]
        for name in names
        if not hasattr(module, name)
    }
    assert missing <= GONE


def test_old_paths_give_the_objects_of_today():
    from mpifsc.io.job import load_job

    from mpifsc.geometry.surface import Surface
    from mpifsc.run import queue

    names = {}
    exec("from mpifsc.io.result import *", names)
    assert load_job is mpifsc.load_job and names["Result"] is mpifsc.Result
    assert Surface is mpifsc.surfaces.Surface and not hasattr(queue, "no_such_name")


def test_the_package_itself_uses_no_old_path():
    old = "|".join(re.escape(path) for path in MOVED if ":" not in path)
    for source in Path(mpifsc.__file__).parent.rglob("*.py"):
        assert not re.findall(rf"mpifsc\.(?:{old})\b", source.read_text(encoding="utf-8")), source


def test_what_scripts_and_docs_used_keeps_its_signature():
    for path, before in recorded("signatures").items():
        module = max((name for name in NAMES if path.startswith(f"{name}.")), key=len)
        found = importlib.import_module(module)
        for name in path[len(module) + 1 :].split("."):
            found = getattr(found, name)
        if before is None:
            continue
        now = dict(inspect.signature(found).parameters)
        for position, (name, kind, default) in enumerate(before):
            assert now[name].kind.name == kind, (path, name)
            assert kind == "KEYWORD_ONLY" or list(now).index(name) == position, (path, name)
            assert default in (None, "...") or repr(now[name].default) == default, (path, name)
        added = [now[name] for name in set(now) - {name for name, *_ in before}]
        assert all(each.default is not each.empty for each in added), path


@pytest.mark.parametrize(("command", "flags"), recorded("flags").items(), ids=recorded("flags"))
def test_every_flag_is_still_taken(command, flags):
    [commands] = [action for action in build_parser([command])._actions if action.choices]
    actions = commands.choices[command]._actions
    now = {name: action for action in actions for name in action.option_strings or [action.dest]}
    for names, (count, choices) in flags.items():
        for name in names.split():
            assert now[name].nargs == count, name
            assert now[name].choices is None or set(choices) <= set(now[name].choices), name
