"""The distance between two bodies' curved surfaces, in each configuration."""

from collections.abc import Sequence

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry import patches as patch
from mpifsc.geometry.proximity import distance
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface

# Each round quarters the nearest patches. Near a smooth minimum the error falls fourfold with it.
_ROUNDS = 12
_KEPT = 16


def gaps(scene: Scene, configurations: Sequence[int], first: int, second: int) -> Floats:
    """(len(configurations),) in µm."""

    def seen_from(configuration: int, fixed: int, moved: int) -> float:
        placements = scene.configurations[configuration].placements
        relative = placements[moved].then(placements[fixed].inverse())
        return _nearest(relative.place(scene.bodies[moved].surface), scene.bodies[fixed].surface)

    # Both ways round: the nodes of a coarse face say little about a fine tip close to it.
    return np.array(
        [min(seen_from(c, first, second), seen_from(c, second, first)) for c in configurations]
    )


def _nearest(sampled: Surface, other: Surface) -> float:
    patches = patch.patches_of(sampled)
    for _ in range(_ROUNDS):
        distances = distance(other, patches.transpose(2, 0, 1)).min(axis=1)
        patches = patch.split(patches[:, :, np.argsort(distances)[:_KEPT]])
    return float(distances.min())
