"""Gmsh's formats 1, 2, 4.0 and 4.1, text and binary.

meshio lacks format 1, keeps only an entity's first physical group and turns a missing node into
another one; gmsh itself needs libraries that compute nodes lack.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry.repair import describe_point
from mpifsc.meshing.formats.elements import ElementBlock, Elements
from mpifsc.meshing.formats.numbers import NumberStream, as_text, parse_numbers
from mpifsc.text import shorten

_HEXAHEDRON = "01 03 04 12 15 23 26 37 45 47 56 67"
_PRISM = "01 02 03 12 14 25 34 35 45"
_PYRAMID = "01 03 04 12 14 23 24 34"
# Element type: node count, shape (None for points and lines) and where the extra nodes lie.
_TYPES = {
    **{kind: (nodes, None, "") for kind, nodes in {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6}.items()},
    2: (3, "triangle", ""),
    9: (6, "triangle", ""),
    3: (4, "quad", ""),
    16: (8, "quad", ""),
    10: (9, "quad", ""),
    4: (4, "tetrahedron", ""),
    11: (10, "tetrahedron", "01 12 20 30 32 31"),
    5: (8, "hexahedron", ""),
    17: (20, "hexahedron", _HEXAHEDRON),
    12: (27, "hexahedron", _HEXAHEDRON + " 0321 0154 0473 1265 2376 4567"),
    6: (6, "prism", ""),
    18: (15, "prism", _PRISM),
    13: (18, "prism", _PRISM + " 0143 0352 1254"),
    7: (5, "pyramid", ""),
    19: (13, "pyramid", _PYRAMID),
    14: (14, "pyramid", _PYRAMID + " 0321"),
}
_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+\S+[ \t]+1[ \t]+\d+[ \t\r]*\n(....)", re.DOTALL)
_SECTION_START = re.compile(rb"\$(\w+)[ \t\r]*\n")

# Element type, physical groups and node tags.
_RawBlock = tuple[int, tuple[int, ...], Indices]


def read_gmsh(path: Path, content: bytes) -> Elements:
    """The elements in `content`, the bytes of the .msh file at `path`."""
    file = _MshFile(path, content)
    if file.is_empty:
        return Elements(np.empty((0, 3)), [])
    if file.version < 3:
        tags, points = _old_nodes(file)
        raw = _old_elements(file)
    else:
        tags, points = _new_nodes(file)
        raw = _new_elements(file)
    order = np.argsort(tags)
    tags, points = tags[order], points[order]
    for tag in tags[1:][tags[1:] == tags[:-1]]:
        raise InputError(f"node {tag} is defined twice")
    blocks, finite = [], np.asarray(np.isfinite(points).all(axis=1))
    for kind, groups, nodes in raw:
        _, shape, between = _element_type(kind)
        if shape is None:
            continue
        cells = np.searchsorted(tags, nodes)
        for tag in nodes[(cells == len(tags)) | (np.append(tags, 0)[cells] != nodes)]:
            raise InputError(f"an element uses node {tag}, which is not defined")
        for node in cells[~finite[cells]]:
            raise InputError(
                f"node {tags[node]} is at {describe_point(points[node])}: coordinates must be "
                "finite, not NaN"
            )
        blocks.append(ElementBlock(shape, cells, between, groups))
    listed = file.sections.get("PhysicalNames", b"").decode(errors="replace")
    names = re.findall(r'^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"(.*)"', listed, re.MULTILINE)
    return Elements(points, blocks, {(int(d), int(tag)): name for d, tag, name in names})


class _MshFile:
    """The sections of a file, and how their numbers are written."""

    def __init__(self, path: Path, content: bytes) -> None:
        header = _BINARY_HEADER.search(content)
        self.binary = header is not None
        self.byte_order = ">" if header and header[1] == b"\0\0\0\1" else "<"
        self.sections = _sections(content if header else as_text(path, content).encode() + b"\n")
        self.version, self.size = 1.0, "u8"
        if "NOD" in self.sections:
            self.sections["Nodes"] = self.sections["NOD"]
            if "ELM" in self.sections:
                self.sections["Elements"] = self.sections["ELM"]
            return
        words = self.sections.get("MeshFormat", b"").decode(errors="replace").split()
        if len(words) < 3:
            raise InputError("not a gmsh mesh: there is no $MeshFormat")
        self.version = parse_numbers(words[:1], "$MeshFormat")[0]
        self.size = "u4" if words[2] == "4" else "u8"
        if not (2 <= self.version < 3 or self.version in (4, 4.1)):
            raise InputError(f"gmsh format {shorten(words[0])} is unknown; save as 2.2 or 4.1")

    @property
    def is_empty(self) -> bool:
        """Gmsh leaves out both sections when no element is in a physical group."""
        return not {"Nodes", "Elements"} & self.sections.keys()

    def stream(self, name: str) -> NumberStream:
        """The numbers of a section."""
        if name not in self.sections:
            raise InputError(f"there is no ${name} section; is the file truncated?")
        data = self.sections[name]
        if not self.binary:
            return NumberStream(data.decode(), f"${name}")
        if self.version < 3:
            # The leading count is text even in a binary file.
            line, _, data = data.partition(b"\n")
            count = NumberStream(line.decode(errors="replace"), f"${name}").one("i4")
            data = np.array(count).astype(self.byte_order + "i4").tobytes() + data
        return NumberStream(data, f"${name}", self.byte_order)


def _sections(content: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    position = 0
    while start := _SECTION_START.search(content, position):
        name = start[1].decode()
        closing = (b"$END" if name in ("NOD", "ELM") else b"$End") + start[1]
        end = content.find(closing, start.end())
        if end < 0:
            raise InputError(f"truncated: the section {shorten('$' + name)} never ends")
        if name in sections and name in ("Nodes", "Elements", "NOD", "ELM"):
            raise InputError(f"there are two ${name} sections; merge the meshes in gmsh")
        sections[name], position = content[start.end() : end], end + len(closing)
    return sections


def _element_type(kind: int) -> tuple[int, str | None, str]:
    if kind not in _TYPES:
        raise InputError(
            f"gmsh element type {kind} is not supported; mesh with Mesh.ElementOrder = 1 or 2"
        )
    return _TYPES[kind]


def _old_nodes(file: _MshFile) -> tuple[Indices, Floats]:
    if "ParametricNodes" in file.sections:
        raise InputError("$ParametricNodes is not supported; save with Mesh.SaveParametric = 0")
    stream = file.stream("Nodes")
    tags, points = stream.table(stream.one("i4"), ("i4", 1), ("f8", 3))
    stream.finish()
    return tags.ravel(), points


def _old_elements(file: _MshFile) -> list[_RawBlock]:
    stream = file.stream("Elements")
    count, numbers = stream.one("i4"), stream.rest("i4")
    found = defaultdict(list)
    at = left_in_run = kind = tag_count = 0
    try:
        for _ in range(count):
            if file.binary:
                if left_in_run <= 0:
                    kind, left_in_run, tag_count = numbers[at], numbers[at + 1], numbers[at + 2]
                    at += 3
                left_in_run -= 1
                at += 1
            elif file.version < 2:
                kind, tag_count = numbers[at + 1], 3
                at += 2
            else:
                kind, tag_count = numbers[at + 1], numbers[at + 2]
                at += 3
            if tag_count < 0:
                raise IndexError
            group = abs(numbers[at]) if tag_count else 0
            start, at = at + tag_count, at + tag_count + _element_type(kind)[0]
            found[kind, group].append(numbers[start:at])
    except IndexError:
        at = -1
    if at != len(numbers):
        raise InputError(f"truncated or damaged: $Elements does not hold the {count} it announces")
    return [(kind, (g,) if g else (), np.array(nodes)) for (kind, g), nodes in found.items()]


def _new_nodes(file: _MshFile) -> tuple[Indices, Floats]:
    stream, current = file.stream("Nodes"), file.version > 4
    all_tags, all_points = [np.empty((0, 1), np.int64)], [np.empty((0, 3))]
    for _ in range(stream.take(file.size, 4 if current else 2)[0]):
        header, count = stream.take("i4", 3), stream.one(file.size)
        width = 3 + (header[0 if current else 1] if header[2] else 0)
        if width < 3:
            raise InputError("damaged: a block of $Nodes has a negative dimension")
        if current:
            (tags,), (points,) = (stream.table(count, c) for c in ((file.size, 1), ("f8", width)))
        else:
            tags, points = stream.table(count, ("i4", 1), ("f8", width))
        all_tags.append(tags)
        all_points.append(points[:, :3])
    stream.finish()
    return np.concatenate(all_tags).ravel(), np.concatenate(all_points)


def _new_elements(file: _MshFile) -> list[_RawBlock]:
    stream, current = file.stream("Elements"), file.version > 4
    groups = _entity_groups(file, "Entities") | _entity_groups(file, "PartitionedEntities")
    blocks = []
    for _ in range(stream.take(file.size, 4 if current else 2)[0]):
        first, second, kind = stream.take("i4", 3)
        columns = (file.size if current else "i4", 1 + _element_type(kind)[0])
        (rows,) = stream.table(stream.one(file.size), columns)
        entity = (first, second) if current else (second, first)
        blocks.append((kind, groups.get(entity, ()), rows[:, 1:]))
    stream.finish()
    return blocks


def _entity_groups(file: _MshFile, section: str) -> dict[tuple[int, int], tuple[int, ...]]:
    """The physical tags of each (dimension, tag)."""
    if section not in file.sections:
        return {}
    stream, partitioned = file.stream(section), section != "Entities"
    if partitioned:
        stream.one(file.size)
        stream.table(stream.one(file.size), ("i4", 2))
    groups = {}
    for dimension, count in enumerate(stream.take(file.size, 4)):
        for _ in range(count):
            tag, parent_dimension = stream.one("i4"), dimension
            if partitioned:
                parent_dimension, _ = stream.take("i4", 2)
                stream.take("i4", stream.one(file.size))
            stream.take("f8", 3 if dimension == 0 and file.version > 4 else 6)
            tags = tuple(map(abs, stream.take("i4", stream.one(file.size))))
            # The wall between two partitions carries the tags of the volume it cuts.
            groups[dimension, tag] = tags if parent_dimension == dimension else ()
            if dimension:
                stream.take("i4", stream.one(file.size))
    return groups
