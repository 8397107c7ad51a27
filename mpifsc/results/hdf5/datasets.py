"""Numbers and texts as HDF5 datasets."""

from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

# 8 MiB, which is read and checked at once.
_CHUNK_VALUES = 2**20


def put(group: h5py.Group, name: str, values: ArrayLike, unit: str, axes: str) -> None:
    """Store numbers, with their unit and the names of their axes."""
    array = np.asarray(values)
    # The checksum turns a damaged copy into an error instead of a wrong number.
    dataset = group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)
    dataset.attrs.update(unit=unit, axes=axes)


def chunks(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """One frequency a chunk, cut along its first axes to stay far below HDF5's 4 GB."""
    if 0 in shape:
        return None
    chunk = list(shape)
    for axis in range(len(chunk)):
        chunk[axis] = max(1, min(chunk[axis], _CHUNK_VALUES // int(np.prod(chunk[axis + 1 :]))))
    return (1, *chunk)


def put_texts(group: h5py.Group, name: str, values: Iterable[str]) -> None:
    """Store a list of texts."""
    group[name] = np.array([storable(text) for text in values], dtype=h5py.string_dtype())


def storable(text: str) -> str:
    """HDF5 strings end at a zero, and must be valid UTF-8, which a file name need not be."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def texts(dataset: h5py.Dataset) -> list[str]:
    """What `put_texts` stored."""
    return [text.decode() for text in dataset[()]]


def optional(group: h5py.Group, name: str) -> Any:
    """The values of a dataset, or None if the group has none of that name."""
    return group[name][()] if name in group else None
