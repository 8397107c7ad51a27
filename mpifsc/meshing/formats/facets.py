"""STL, OBJ and PLY.

meshio's readers accept truncated text, misplace OBJ's relative indices and PLY's face
properties, and never return from a PLY header that is cut short.
"""

import re
from pathlib import Path

import numpy as np

from mpifsc import limits
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.meshing.formats.elements import ElementBlock, Elements, polygon_blocks
from mpifsc.meshing.formats.numbers import NumberStream, as_text, parse_numbers, whole
from mpifsc.text import shorten

_STL_HEADER, _STL_FACET = 84, 50
_PLY_TYPES = {
    **{"char": "i1", "short": "i2", "int": "i4", "float": "f4", "double": "f8"},
    **{"uchar": "u1", "ushort": "u2", "uint": "u4", "float32": "f4", "float64": "f8"},
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
# A name, the type of its values, and the type of its length if it is a list.
_PlyProperty = tuple[str, str, str | None]


def read_stl(path: Path, content: bytes) -> Elements:
    """The triangles in `content`, the bytes of the text or binary STL file at `path`."""
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    spare = len(content) - _STL_HEADER - _STL_FACET * count
    # Binary files may start with "solid" too, so the size decides.
    if 0 <= spare < _STL_FACET:
        if count > limits.MAX_TRIANGLES:
            raise InputError(f"{count:,} triangles; the limit is {limits.MAX_TRIANGLES:,}")
        stream = NumberStream(content[_STL_HEADER:], "the facets")
        points = stream.table(count, ("f4", 3), ("f4", 9), ("u2", 1))[1].reshape(-1, 3)
    elif b"\0" not in content or b"vertex" in content[:4096].replace(b"\0", b"").lower():
        points = _text_stl_points(as_text(path, content).lower())
    else:
        raise InputError(
            f"truncated or damaged: a binary STL file of {count:,} triangles has "
            f"{len(content) - spare:,} bytes, but this has {len(content):,}"
        )
    return Elements(points, [ElementBlock("triangle", np.arange(len(points)).reshape(-1, 3))])


def _text_stl_points(text: str) -> Floats:
    words: list[str] = []
    in_facet, closed = 0, False
    for number, line in enumerate(text.split("\n"), 1):
        keyword, *values = line.split() or [""]
        if keyword == "vertex":
            if len(values) != 3:
                raise InputError(f"line {number}: truncated or damaged: a vertex needs 3 numbers")
            words += values
            in_facet, closed = in_facet + 1, False
        elif keyword in ("endloop", "endfacet", "facet", "endsolid", "end", "solid"):
            if in_facet not in (0, 3):
                raise InputError(f"line {number}: a facet has {in_facet} vertices instead of 3")
            in_facet, closed = 0, "".join([keyword, *values]).startswith("endsolid")
    if not closed:
        raise InputError("truncated, or not an STL file: it does not end with 'endsolid'")
    return parse_numbers(words, "a vertex").reshape(-1, 3)


def read_obj(path: Path, content: bytes) -> Elements:
    """The faces in `content`, the bytes of the OBJ file at `path`."""
    words: list[str] = []
    faces = []
    for number, line in enumerate(as_text(path, content).replace("\\\n", " ").split("\n"), 1):
        keyword, *values = line.partition("#")[0].split() or [""]
        if keyword == "v":
            if len(values) < 3:
                raise InputError(f"line {number}: truncated or damaged: a vertex needs 3 numbers")
            words += values[:3]
        elif keyword == "f":
            indices = [value.partition("/")[0] for value in values]
            if not all(re.fullmatch(r"[-+]?0*[1-9]\d{0,15}", index) for index in indices):
                raise InputError(f"line {number}: {shorten(line)} needs vertex numbers from 1 up")
            faces.append([i - 1 if i > 0 else i + len(words) // 3 for i in map(int, indices)])
        elif keyword == "surf":
            raise InputError(f"line {number}: free-form surfaces are not supported; export a mesh")
    return Elements(parse_numbers(words, "a vertex").reshape(-1, 3), polygon_blocks(faces))


def read_ply(path: Path, content: bytes) -> Elements:
    """The faces in `content`, the bytes of the text or binary PLY file at `path`."""
    binary = re.search(rb"^format\s+binary_(little|big)_endian", content[:4096], re.MULTILINE)
    if not binary:
        content = as_text(path, content).encode()
    end = re.search(rb"^[ \t]*end_header[ \t\r]*\n", content, re.MULTILINE)
    if not content.lstrip().startswith(b"ply") or end is None:
        raise InputError("truncated, or not a PLY file: no header from 'ply' to 'end_header'")
    body, byte_order = content[end.end() :], ">" if binary and binary[1] == b"big" else "<"
    stream = NumberStream(body if binary else body.decode(), "the elements", byte_order)
    data = {
        name: _ply_columns(stream, count, properties)
        for name, count, properties in _ply_header(content[: end.start()].decode(errors="replace"))
    }
    stream.finish()
    vertex, face = data.get("vertex", {}), data.get("face", {})
    faces = face.get("vertex_indices", face.get("vertex_index"))
    if not isinstance(faces, list) or not all(isinstance(vertex.get(x), np.ndarray) for x in "xyz"):
        raise InputError("the header needs a vertex with x, y, z and a face with vertex_indices")
    return Elements(
        np.column_stack([vertex[x] for x in "xyz"]).astype(float), polygon_blocks(faces)
    )


def _ply_header(header: str) -> list[tuple[str, int, list[_PlyProperty]]]:
    elements: list[tuple[str, int, list[_PlyProperty]]] = []
    for number, line in enumerate(header.split("\n"), 1):
        try:
            match line.split():
                case ["element", name, count]:
                    elements.append((name, int(count), []))
                case ["property", "list", size, kind, name] if _PLY_TYPES[size][0] != "f":
                    elements[-1][2].append((name, _PLY_TYPES[kind], _PLY_TYPES[size]))
                case ["property", kind, name]:
                    elements[-1][2].append((name, _PLY_TYPES[kind], None))
                case ["element" | "property", *_]:
                    raise ValueError
        except (LookupError, ValueError):
            raise InputError(f"line {number}: {shorten(line)} is not a PLY declaration") from None
    return [element for element in elements if element[2]]


def _ply_columns(stream: NumberStream, count: int, properties: list[_PlyProperty]) -> dict:
    """An array for each plain property, and a list of lists for each list of vertices."""
    if all(size is None for _, _, size in properties):
        columns = stream.table(count, *((kind, 1) for _, kind, _ in properties))
        return {name: c.ravel() for (name, _, _), c in zip(properties, columns, strict=True)}
    lists: dict[str, list] = {name: [] for name, _, _ in properties if name.startswith("vertex_")}
    for _ in range(count):
        for name, kind, size in properties:
            (values,) = stream.table(1, (kind, stream.one(size) if size else 1))
            if name in lists:
                lists[name].append(whole(values[0], stream.place).tolist())
    return lists
