"""Edges, thin parts, and the elements that they get."""

import numpy as np
import pytest
from coaxial_jobs import ball, job, shape

from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.revolution.corners import edge_exponents


def lengths(made, tolerance=1e-4):
    joints = Discretisation(made.scene, 2e14, tolerance).curve(0).joints
    return np.linalg.norm(np.diff(joints, axis=0), axis=1)


@pytest.mark.parametrize(
    ("epsilon", "exponent"),
    [(1e12, 2 / 3), (4, 2 / np.pi * np.arccos(0.3)), (-5, 2 / np.pi * np.arccos(0.75)), (-2, 0)],
)
def test_the_field_at_a_right_angle(epsilon, exponent):
    [found] = edge_exponents(np.array([np.pi / 2]), (epsilon - 1) / (epsilon + 1))
    assert found == pytest.approx(exponent, abs=1e-5)


def test_elements_shrink_towards_a_gap():
    found = lengths(job(ball(1, 1.01, 4 + 1j), layers=[4 + 1j]))
    assert found[0] < 0.03
    assert found[-1] > 0.3


def test_a_tighter_tolerance_goes_deeper_into_an_edge():
    made = job(shape("cylinder", 0, 4 + 1j, radius=0.5, length=1))
    assert lengths(made, 1e-6).min() < lengths(made, 1e-3).min() / 10


def test_thin_parts_are_found():
    def outline(body):
        return coaxial(job(body).scene).outlines[0]

    plate = outline(shape("cylinder", 0, 4, radius=1, length=0.02))
    assert np.median(plate.walls) == pytest.approx(0.02)
    wire = outline(shape("cylinder", 0, 4, radius=0.05, length=5))
    assert wire.wires.min() == pytest.approx(0.05)
    sphere = outline(ball(1, 0, 4))
    assert np.isinf([sphere.walls, sphere.wires]).all()
