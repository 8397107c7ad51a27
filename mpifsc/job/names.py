"""The names that a job gives, and refers to."""

from collections.abc import Iterable, Sequence

from mpifsc.errors import InputError
from mpifsc.geometry.scene import ENVIRONMENT
from mpifsc.job.messages import entry, located
from mpifsc.job.schema import JobSpec
from mpifsc.text import shorten, suggest


def require_distinct_targets(spec: JobSpec) -> None:
    """Tables name bodies, layers and the environment in one column, so no two may be alike."""
    bodies = [body.name for body in spec.bodies]
    for key, names in (("bodies", bodies), ("layers", [layer.name for layer in spec.layers])):
        require_distinct(key, names)
        for index, name in enumerate(names):
            with located(entry(key, index, name)):
                if name.casefold() == ENVIRONMENT:
                    raise InputError(f"the name {ENVIRONMENT!r} is kept for the surroundings")
                if key == "layers" and name in bodies:
                    raise InputError("a body has this name too; each needs its own")


def require_distinct(key: str, names: Iterable[str]) -> None:
    """Refuse a name that comes twice among the entries of `key`."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{key}: the name {name!r} is used twice")
        seen.add(name)


def index_of(kind: str, name: str, names: Sequence[str]) -> int:
    """Where `name` stands in `names`, which are those of a `kind` of thing, such as "body"."""
    if name not in names:
        raise InputError(f"unknown {kind} {shorten(name)}{suggest(name, names)}")
    return names.index(name)
