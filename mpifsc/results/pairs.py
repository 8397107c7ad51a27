"""Which sources and targets have a finite Φ, with layers counted as sources."""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.scene import Scene


def source_names(scene: Scene) -> tuple[str, ...]:
    """The bodies, then the layers."""
    return scene.target_names[:-1]


def has_flux(scene: Scene, source: int, target: int) -> bool:
    """False for a source and itself, and where neither is a body: Φ would be infinite."""
    return source != target and min(source, target) < len(scene.bodies)


def without_contacts(scene: Scene, values: Floats) -> Floats:
    """A copy of (..., sources, targets) values, zero for each body and the one around it.

    Their Φ is zero or else infinite in theory, so no error of it is worth a warning.
    """
    values = values.copy()
    for body, parent in enumerate(scene.parents):
        if parent is not None:
            values[..., body, parent] = values[..., parent, body] = 0
    return values


def with_layer_sources(values: Floats, axis: int = -2, missing: float = np.nan) -> Floats:
    """A reciprocal quantity such as Φ, with the rows from the layers added.

    `values` has B sources on `axis` and B+L+1 targets on the next; the answer has B+L sources.
    It is `missing` between layers, and from a layer to the environment.
    """
    values = np.moveaxis(values, (axis, axis + 1), (0, 1))
    bodies, targets = values.shape[:2]
    layers = np.full((targets - bodies - 1, *values.shape[1:]), missing)
    layers[:, :bodies] = values[:, bodies:-1].swapaxes(0, 1)
    return np.moveaxis(np.concatenate([values, layers]), (0, 1), (axis, axis + 1))
