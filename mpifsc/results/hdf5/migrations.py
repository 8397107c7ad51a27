"""Bringing a file of an earlier format up to date, in memory. The file itself is never changed."""

import contextlib
import io
import re
from collections.abc import Iterator

import h5py
import numpy as np

from mpifsc.results.hdf5.datasets import put, put_texts, texts

# Format 1 kept all warnings in one list. These are the ones on meshes and on the integral.
_NO_NOTE = re.compile(
    r"body .*(mesh is too coarse|flat triangles|mesh is refined|refine its mesh)"
    r"|the frequencies \(|the frequency integral"
)


@contextlib.contextmanager
def up_to_date(file: h5py.File) -> Iterator[h5py.File]:
    """`file` in today's format; but a migrated one lacks the values of the large outputs."""
    version = int(file.attrs["format_version"])
    if version not in _MIGRATIONS:
        yield file
        return
    with h5py.File(io.BytesIO(), "w") as copy:
        copy.attrs.update(file.attrs)
        for name in file.keys() - {"outputs"}:
            file.copy(name, copy)
        for name in file.get("outputs", ()):
            file.copy(f"outputs/{name}/omega", copy.create_group(f"outputs/{name}"))
        for start in range(version, max(_MIGRATIONS) + 1):
            _MIGRATIONS[start](copy)
        yield copy


def _from_format_1(file: h5py.File) -> None:
    """It knew only triangles, dense matrices and open space, and kept no paths or ranges."""
    file["job"].attrs.update(method="triangles", method_reason="", identity="")
    put_texts(file, "job/inputs", ())
    put_texts(file, "job/notes", (w for w in texts(file["warnings"]) if not _NO_NOTE.match(w)))
    put_texts(file, "cost/matrices", ["dense"] * len(file["omega"]))
    count, everywhere = len(file["bodies/name"]), (0.0, np.inf)
    put_texts(file, "bodies/profile", ["null"] * count)
    put(file, "bodies/omega_range", [everywhere] * count, "rad/s", "body, end")
    put(file, "environment/omega_range", everywhere, "rad/s", "end")
    for column in ("name", "material", "kind"):
        put_texts(file, f"layers/{column}", ())
    for column in ("perfect_conductor", "uniaxial", "temperature", "thickness", "omega_range"):
        file[f"layers/{column}"] = np.zeros(0)


# Each takes a file from its format to the next.
_MIGRATIONS = {1: _from_format_1}
