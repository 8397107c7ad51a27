"""Closed surfaces of flat or curved triangles."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Surface:
    """One or more closed, manifold pieces that bound one body. Lengths are in µm.

    vertices: (V, 3), all in use.
    triangles: (T, 3) corners, anticlockwise seen from outside the body.
    midpoints: (T, 3, 3) mid-edge nodes of the edges 01, 12 and 20 of each triangle.
    """

    vertices: Floats
    triangles: Indices
    midpoints: Floats

    @classmethod
    def flat(cls, vertices: Floats, triangles: Indices) -> "Surface":
        corners = vertices[triangles]
        return cls(vertices, triangles, (corners + np.roll(corners, -1, axis=1)) / 2)

    @cached_property
    def nodes(self) -> Floats:
        """(T, 6, 3): each triangle's corners, then its mid-edge nodes."""
        return np.concatenate([self.vertices[self.triangles], self.midpoints], axis=1)

    @cached_property
    def areas(self) -> Floats:
        """(T,) areas of the curved triangles."""
        points, weights = np.polynomial.legendre.leggauss(4)
        points, weights = (points + 1) / 2, weights / 2
        u = np.repeat(points, 4)
        v = np.tile(points, 4) * (1 - u)
        along_u, along_v = self.tangents(u, v)
        jacobian = np.linalg.norm(np.cross(along_u, along_v), axis=-1)
        return jacobian @ (np.outer(weights, weights).ravel() * (1 - u))

    def points(self, u: Floats, v: Floats) -> Floats:
        """(T, Q, 3) positions at the reference coordinates; the corners are (0,0), (1,0), (0,1)."""
        w = 1 - u - v
        shape = [w * (2 * w - 1), u * (2 * u - 1), v * (2 * v - 1), 4 * w * u, 4 * u * v, 4 * v * w]
        return np.stack(shape, axis=-1) @ self.nodes

    def tangents(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `points` along u and along v."""
        w, zero = 1 - u - v, np.zeros_like(u)
        along_u = [1 - 4 * w, 4 * u - 1, zero, 4 * (w - u), 4 * v, -4 * v]
        along_v = [1 - 4 * w, zero, 4 * v - 1, -4 * u, 4 * u, 4 * (w - v)]
        return np.stack(along_u, axis=-1) @ self.nodes, np.stack(along_v, axis=-1) @ self.nodes

    def scaled(self, factor: float) -> "Surface":
        return Surface(self.vertices * factor, self.triangles, self.midpoints * factor)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the nodes and the connectivity."""
        content = np.ascontiguousarray(self.nodes).tobytes()
        return hashlib.sha256(content + self.triangles.astype("<i8").tobytes()).hexdigest()
