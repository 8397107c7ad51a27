"""Choose, at run time, the build of the kernels that suits this CPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

_SUFFIXES = {"portable": "", "avx2": "_avx2", "avx512": "_avx512"}
_chosen: list[str] = []


def _load(level: str, family: str = "kernels") -> ModuleType:
    return import_module(f"mpifsc.native._{family}{_SUFFIXES[level]}")


def simd_levels() -> list[str]:
    """The instruction sets that this CPU can run, slowest first."""
    return list(_load("portable").supported_levels())


def simd_level() -> str:
    """The instruction set in use."""
    return _chosen[-1] if _chosen else simd_levels()[-1]


@contextmanager
def use_simd_level(level: str) -> Iterator[None]:
    """Make surfaces that are prepared inside the block use `level`, for tests and benchmarks."""
    if level not in simd_levels():
        raise ValueError(f"this CPU runs {', '.join(simd_levels())}, not {level!r}")
    _chosen.append(level)
    try:
        yield
    finally:
        _chosen.pop()


def kernels(family: str = "kernels") -> ModuleType:
    """The extension module of a family of kernels, in the instruction set in use."""
    return _load(simd_level(), family)


def set_threads(count: int) -> None:
    """Set the OpenMP threads of the kernels that this thread calls."""
    kernels().set_threads(count)
