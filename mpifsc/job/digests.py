"""Short texts that tell jobs apart. Stored results hold them, so they must never change."""

import hashlib
import json
from typing import Any

import numpy as np

from mpifsc.geometry.surface import Surface


def digest_of(content: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def surface_digest(surface: Surface) -> str:
    """Of a mesh's connectivity, and of its nodes to nine digits."""
    connectivity = hashlib.sha256(surface.triangles.astype("<i8").tobytes()).hexdigest()
    return connectivity + rounded_digest(surface.nodes, 1e-9)


def rounded_digest(values: Any, precision: float = 1e-11) -> str:
    """Of an array without its last bits, which differ from one processor to another."""
    array = np.asarray(values, dtype=float)
    # The odd factor keeps round numbers away from the steps of the rounding.
    step = float(f"{abs(array).max() * np.pi:.1e}") * precision * np.e or 1.0
    steps = np.rint(array / step).astype("<i8")
    return f"{step:.3e}:{hashlib.sha256(steps.tobytes()).hexdigest()}"
