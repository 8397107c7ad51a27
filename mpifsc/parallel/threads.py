"""Holds every thread pool of a rank to its share of the cores."""

import contextlib
import os
from collections.abc import Iterator, Mapping

from threadpoolctl import threadpool_limits

from mpifsc.parallel.machine import whole_number

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def wanted_threads(flag: int | None, environment: Mapping[str, str] = os.environ) -> int | None:
    """The most threads the user wants: the flag, or else the lowest of the usual variables."""
    if flag is not None:
        return flag
    openmp = whole_number(environment, "OMP_NUM_THREADS")
    stated = [openmp, *(whole_number(environment, name) for name in _BLAS_VARIABLES)]
    return min((count for count in stated if count), default=None)


@contextlib.contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Limits the libraries loaded so far, so PETSc, which brings its own BLAS, comes first."""
    import scipy.linalg  # noqa: F401  (NumPy and SciPy each have a BLAS)

    from mpifsc import native

    with threadpool_limits(limits=count):
        native.set_threads(count)
        yield
