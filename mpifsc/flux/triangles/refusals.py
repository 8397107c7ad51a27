"""What the method on triangles cannot solve, told before any work is done."""

from collections.abc import Sequence

import numpy as np

from mpifsc.constants import C_UM_PER_S
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene
from mpifsc.layers import stack

# Beyond this many wavelengths to an edge, integrating takes hours and gives nothing.
MOST_WAVELENGTHS_PER_EDGE = 3


def refusal(scene: Scene, request: Request, omegas: Sequence[float]) -> str | None:
    """Why the scene cannot be solved at these frequencies (rad/s), or None."""
    if scene.layers and (reason := stack.refusal(scene, omegas)):
        return reason
    frequencies = np.sort(np.asarray(omegas, float))
    for body, parent in zip(scene.bodies, scene.parents, strict=True):
        outside = scene.medium if parent is None else scene.bodies[parent].material
        media = [m for m in (outside, body.material) if not m.is_perfect_conductor]
        if not media:
            return f"body {body.name!r} is a perfect conductor inside another; leave it out"
        corners = body.surface.nodes[:, :3]
        edge = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max()
        for medium in media:
            index = np.sqrt(medium.epsilon(frequencies)) * np.sqrt(medium.mu(frequencies))
            k = frequencies / C_UM_PER_S * index
            # A wave that dies within the edge has only its skin depth to oscillate in.
            reach = np.minimum(edge, 2 / np.maximum(np.abs(k.imag), 1e-300))
            waves = reach * np.abs(k.real) / (2 * np.pi)
            for at in np.flatnonzero(waves > MOST_WAVELENGTHS_PER_EDGE):
                return (
                    f"at {frequencies[at]:.6g} rad/s an edge of body {body.name!r} is "
                    f"{waves[at]:,.1f} wavelengths long, so its mesh can say nothing there. Check "
                    "length_unit and the frequencies, or refine the mesh"
                )
    return None
