"""Warnings about sharp edges at which a mesh cannot reach 1%."""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.lengths import describe_number
from mpifsc.geometry.surface import Surface
from mpifsc.geometry.topology import paired_sides
from mpifsc.meshing.shapes.lathe import SHARP_TURN
from mpifsc.meshing.shapes.solids import Revolved, Shape
from mpifsc.meshing.sizing import edges
from mpifsc.meshing.sizing.parts import Solid
from mpifsc.meshing.sizing.scene import Blueprint

# The facets of even a very coarse mesh of a smooth body meet at less than this.
_MESH_EDGE_DEGREES = 60.0


def singular_edges(blueprint: Blueprint, body: int) -> str | None:
    """The warning, if any, that a body's material makes its edges too singular for a mesh."""
    part, omegas = blueprint.parts[body], blueprint.band.main_omegas
    if (turn := _sharpest_turn(part.solid)) < SHARP_TURN:
        return None
    edge = part.material, blueprint.neighbourhood.outside(body), edges.judged_turn(turn), omegas
    limits = edges.critical_range(edges.judged_turn(turn))
    low, high = (describe_number(limit, 2).replace("-", "−") for limit in limits)
    subject = "its Re ε (or Re μ), relative to the outside,"
    if len(critical := edges.critical_omegas(*edge)):
        return (
            f"it has sharp edges, and at {_span(critical)} rad/s {subject} is between {low} and "
            f"{high}. Such an edge holds fields that no mesh resolves, so Φ may be far more than "
            f"1% off there. Real edges are not sharp: {_rounding(part.solid)}"
        )
    slow, error = omegas[edges.edge_exponents(*edge) < edges.SLOW_EXPONENT], "10% off or more"
    if not len(slow):
        slow, error = edges.ringing_omegas(*edge), "more than 1% off"
    if blueprint.outputs_only or not len(slow):
        return None
    return (
        f"it has sharp edges, and at {_span(slow)} rad/s {subject} is close to the range from "
        f"{low} to {high}, in which an edge resonates. Triangles converge slowly there, so Φ may "
        f"be {error} (`mpifsc converge` estimates it). Real edges are not sharp: "
        f"{_rounding(part.solid)}"
    )


def wide_strips(blueprint: Blueprint, body: int) -> str | None:
    """The warning, if any, that a default mesh has no triangles to spare for its edges."""
    part = blueprint.parts[body]
    shape = part.solid
    if not isinstance(shape, Shape) or part.mesh_size is not None:
        return None
    if shape.sharpest_turn < SHARP_TURN:
        return None
    if blueprint.graded_exponent(body, shape) <= blueprint.neighbourhood.edge_exponents(body).min():
        return None
    return (
        "its mesh has too few triangles to be graded fully towards its sharp edges, which may cost "
        f"a few per cent; raise its max_triangles from {part.max_triangles}"
    )


def edge_turns(surface: Surface) -> Floats:
    """Radians between the normals at the middle of each edge, in the order of `paired_sides`."""
    normals = np.cross(*surface.tangents(*np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]]))).reshape(-1, 3)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    first, second = paired_sides(surface.triangles)
    return np.arccos(np.clip(np.sum(normals[first] * normals[second], axis=1), -1, 1))


def _sharpest_turn(solid: Solid) -> float:
    """In radians. Of a mesh, the typical bend along its sharp edges; 0 if it has none."""
    if isinstance(solid, Shape):
        return solid.sharpest_turn
    turns = edge_turns(solid)
    sharp = turns[turns > np.radians(_MESH_EDGE_DEGREES)]
    return float(np.median(sharp)) if len(sharp) else 0.0


def _span(omegas: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{omega:.4g}" for omega in (omegas.min(), omegas.max())))


def _rounding(solid: Solid) -> str:
    if isinstance(solid, Surface):
        return "round them in the mesh file, or use a built-in shape with edge_radius"
    if isinstance(solid, Revolved) and solid.smooth:
        return "leave out its corners, or join its points by lines and set edge_radius"
    return "round them with edge_radius"
