"""The curve that sweeps out a body of revolution. Points are (ρ, z) in µm, in the body's frame."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifsc.arrays import Floats

Point = tuple[float, float]


class Segment(Protocol):
    """A smooth piece of a profile, run through as t goes from 0 to 1. Hashable."""

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t, which never vanishes."""


@dataclass(frozen=True)
class Line:
    """A straight segment."""

    start: Point
    end: Point

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""
        return np.multiply.outer(1 - t, self.start) + np.multiply.outer(t, self.end)

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t."""
        return np.multiply.outer(np.ones_like(t), np.subtract(self.end, self.start))


@dataclass(frozen=True)
class Arc:
    """Part of an ellipse: centre + (a cos θ, b sin θ) for semi_axes (a, b), with θ in radians."""

    centre: Point
    semi_axes: Point
    start_angle: float
    end_angle: float

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""
        angle = self.start_angle + t * (self.end_angle - self.start_angle)
        return np.stack([np.cos(angle), np.sin(angle)], axis=-1) * self.semi_axes + self.centre

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t."""
        span = self.end_angle - self.start_angle
        angle = self.start_angle + t * span
        return np.stack([-np.sin(angle), np.cos(angle)], axis=-1) * self.semi_axes * span


@dataclass(frozen=True)
class Profile:
    """Segments end to end, with the body on their left when ρ points right and z up.

    An open profile runs from its lower pole on the axis to its upper one. A closed one, as of a
    ring, stays off the axis. Two segments meet in a corner where their tangents differ.
    """

    segments: tuple[Segment, ...]
    is_closed: bool = False
