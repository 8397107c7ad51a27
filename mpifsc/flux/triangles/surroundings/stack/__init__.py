"""A stack of layers under the bodies: what it reflects, and its sinks."""

from mpifsc.flux.triangles.surroundings.stack.layered import LayeredSurroundings

__all__ = ["LayeredSurroundings"]
