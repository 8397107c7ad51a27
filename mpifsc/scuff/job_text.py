"""The TOML text of a job, laid out for people to edit."""

import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

_COMMENT_WIDTH = 98
# From here on, numbers are written with an exponent.
_LARGE = 1e6


class JobText:
    """Writes the parts of a job that will lie in `folder`, and collects the `files` they name."""

    def __init__(self, folder: Path) -> None:
        self.files: list[Path] = []
        self._folder = folder

    def section(self, header: str, keys: dict[str, Any], note: str = "") -> str:
        """A table under `header`, with `note` as a comment above its keys."""
        lines = "".join(f"{key} = {self.value(value)}\n" for key, value in keys.items())
        return f"{header}\n{comment(note)}{lines}"

    def value(self, value: Any) -> str:
        """A number, text, path, list or table, on one line. A path is made relative."""
        if isinstance(value, Path):
            self.files.append(value)
            # Folders are resolved because ".." after a symbolic link leads somewhere else.
            return _string(
                os.path.relpath(value.parent.resolve() / value.name, self._folder.resolve())
            )
        if isinstance(value, str):
            return _string(value)
        if isinstance(value, dict):
            pairs = (f"{toml_key(key)} = {self.value(item)}" for key, item in value.items())
            return "{ " + ", ".join(pairs) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(self.value, value)) + "]"
        return _number(value)


def _number(value: float) -> str:
    if abs(value) >= _LARGE and not isinstance(value, int):
        return np.format_float_scientific(value, trim="-").replace("e+", "e")
    return str(int(value)) if value == int(value) else repr(float(value))


def _string(text: str) -> str:
    """JSON's escapes are TOML's, but TOML also forbids the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    """`name` as a key, quoted if it must be."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def comment(text: str) -> str:
    """`text` as lines of comment; nothing for no text."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    lines = textwrap.wrap(printable, _COMMENT_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)
