"""The gaps between the named parts of a job or a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.gaps import gaps
from mpifsc.geometry.scene import Scene
from mpifsc.text import shorten, suggest


def named_gaps(
    scene: Scene,
    resolved: Mapping[str, Any],
    first: str | None = None,
    second: str | None = None,
    configurations: Sequence[int] | None = None,
) -> Floats:
    """The least distance in µm between two surfaces, in each of `configurations` or in all.

    `Job.gaps` says what the names mean. `resolved` is the job's, and tells what it sweeps.
    """
    if first is None and second is None:
        sweep = resolved.get("sweep", {})
        first, second = sweep.get("body"), sweep.get("to")
    pairs = {
        (min(a, b), max(a, b))
        for a in _surfaces(scene, first)
        for b in _surfaces(scene, second)
        if a != b
    }
    # A core is nearer to its shell than anything else is, but that is seldom the gap in question.
    parents = [*scene.parents, None]
    pairs = {(a, b) for a, b in pairs if parents[a] == parents[b]} or pairs
    if not pairs:
        raise InputError("a gap needs two different bodies, or a body and a layer")
    chosen = range(len(scene.configurations)) if configurations is None else configurations
    return np.asarray(np.min([gaps(scene, chosen, *pair) for pair in pairs], axis=0))


def _surfaces(scene: Scene, name: str | None) -> list[int]:
    """The number of the named body, or that after the last body for the stack; all for None."""
    names, stack = scene.target_names[:-1], len(scene.bodies)
    if name is None:
        return list(range(stack + bool(scene.layers)))
    if not isinstance(name, str) or name not in names:
        text = str(name)
        raise InputError(f"there is no body or layer {shorten(text)}{suggest(text, names)}")
    return [min(names.index(name), stack)]
