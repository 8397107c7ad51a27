"""Loading hmat-oss, which a package may have been built without."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from threadpoolctl import ThreadpoolController

from mpifsc.errors import InputError

_MODULE = "mpifsc.native._compressed"
_CURE = (
    "install it (on Debian, `apt-get install libhmat-oss-dev`) and then install mpifsc again, "
    "or run ./bootstrap.sh, which does both"
)


def unavailable() -> str | None:
    """Why compressed matrices cannot be used here, with the cure; None if they can."""
    try:
        import_module(_MODULE)
    except ModuleNotFoundError:
        return f"mpifsc was built without the library hmat-oss; {_CURE}"
    except ImportError as error:
        return f"the library hmat-oss does not load ({error}); {_CURE}"
    return None


def refusal() -> str | None:
    """The same, as a whole sentence."""
    reason = unavailable()
    return reason and f"compressed matrices cannot be used: {reason}"


def describe() -> str:
    """One line for people: the library's version, or what is missing."""
    reason = unavailable()
    return f"not usable: {reason}" if reason else f"hmat-oss {hmat().version()}"


def hmat() -> ModuleType:
    """The extension module. Raises InputError if there is none."""
    if reason := refusal():
        raise InputError(reason)
    return import_module(_MODULE)


def one_blas_thread() -> AbstractContextManager[Any]:
    """A block inside which BLAS is sequential, as threads slow down products this small."""
    return _pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@cache
def _pools() -> ThreadpoolController:
    # The library brings a BLAS of its own, which must be loaded to be found.
    hmat()
    return ThreadpoolController()
