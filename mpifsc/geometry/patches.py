"""Arithmetic on many six-node triangles ("patches") at once.

Patches are (6, 3, N) arrays and vectors (3, N) arrays: with N last, NumPy's loops are long.
"""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.surface import Surface

EDGES = ((0, 1, 3), (1, 2, 4), (2, 0, 5))  # start, end, middle
# Nodes 6 to 11 are the quarter points of the edges, and 12 to 14 lie inside.
_CHILDREN = np.array(
    [[0, 3, 5, 6, 12, 11], [3, 1, 4, 7, 8, 13], [5, 4, 2, 14, 9, 10], [3, 4, 5, 13, 14, 12]]
)
_NEWTON_STEPS = 30


def patches_of(surface: Surface) -> Floats:
    return np.ascontiguousarray(surface.nodes.transpose(1, 2, 0))


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("in,in->n", a, b)


def cross(a: Floats, b: Floats) -> Floats:
    return np.stack([a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    return a / np.maximum(length(a), 1e-300)


def flat_normals(patches: Floats) -> Floats:
    """Normals of the planes through the corners, twice the flat area long."""
    return cross(patches[1] - patches[0], patches[2] - patches[0])


def sizes(patches: Floats) -> Floats:
    """The longest side of each patch."""
    return np.array([length(patches[b] - patches[a]) for a, b, _ in EDGES]).max(axis=0)


def bulges(patches: Floats) -> Floats:
    """A bound on how far each patch strays from the flat triangle of its corners."""
    offsets = [length(patches[m] - (patches[a] + patches[b]) / 2) for a, b, m in EDGES]
    return 4 / 3 * np.max(offsets, axis=0)


def hulls(patches: Floats) -> Floats:
    """Bézier control points: each patch lies in their convex hull."""
    points = patches.copy()
    for a, b, m in EDGES:
        points[m] = 2 * patches[m] - (patches[a] + patches[b]) / 2
    return points


def split(patches: Floats) -> Floats:
    """Four children each; those of patch n are n, N + n, 2N + n and 3N + n."""
    nodes = list(patches)
    for a, b, m in EDGES:
        for near, far in ((a, b), (b, a)):
            nodes.append(0.375 * patches[near] + 0.75 * patches[m] - 0.125 * patches[far])
    for corner, (_, _, after) in enumerate(EDGES):
        b, c, opposite = EDGES[(corner + 1) % 3]
        beside = patches[after] + patches[EDGES[corner - 1][2]]
        nodes.append(beside / 2 + patches[opposite] / 4 - (patches[b] + patches[c]) / 8)
    return np.concatenate([np.stack([nodes[i] for i in child]) for child in _CHILDREN], axis=2)


def coefficients(patches: Floats) -> Floats:
    """The vectors that multiply 1, u, v, u², uv and v²."""
    p0, p1, p2, p3, p4, p5 = patches
    linear = [4 * p3 - 3 * p0 - p1, 4 * p5 - 3 * p0 - p2]
    square = [2 * (p0 + p1) - 4 * p3, 4 * (p0 + p4 - p3 - p5), 2 * (p0 + p2) - 4 * p5]
    return np.stack([p0, *linear, *square])


def normals_at(patches: Floats, u: float, v: float) -> Floats:
    """Normals at one reference point, as long as the Jacobian."""
    _, cu, cv, cuu, cuv, cvv = coefficients(patches)
    return cross(cu + 2 * u * cuu + v * cuv, cv + u * cuv + 2 * v * cvv)


def minimise_quadratic(
    gu: Floats, gv: Floats, huu: Floats, huv: Floats, hvv: Floats
) -> tuple[Floats, Floats, Floats]:
    """The u, v and value of the least g·x + x·Hx/2 on the reference triangle, for any H."""

    def along_edge(slope: Floats, curvature: Floats) -> tuple[Floats, Floats]:
        t = np.where(curvature > 0, np.clip(-slope / curvature, 0, 1), slope + curvature / 2 < 0)
        return t, t * (slope + curvature * t / 2)

    with np.errstate(all="ignore"):
        u, best = along_edge(gu, huu)
        t, value = along_edge(gv, hvv)
        better = value < best
        u, v, best = np.where(better, 0, u), np.where(better, t, 0), np.minimum(best, value)
        t, value = along_edge(gv - gu + huv - huu, huu - 2 * huv + hvv)
        value += gu + huu / 2
        better = value < best
        u, v, best = np.where(better, 1 - t, u), np.where(better, t, v), np.minimum(best, value)
        determinant = huu * hvv - huv * huv
        s, t = (huv * gv - hvv * gu) / determinant, (huv * gu - huu * gv) / determinant
        inside = (determinant > 0) & (huu > 0) & (s >= 0) & (t >= 0) & (s + t <= 1)
        value = (gu * s + gv * t) / 2
    return np.where(inside, s, u), np.where(inside, t, v), np.where(inside, value, best)


def folded(patches: Floats) -> np.ndarray:
    """Whether the normal turns over, or vanishes, somewhere on each patch."""
    patches = (patches - patches[0]) / sizes(patches)
    _, cu, cv, cuu, cuv, cvv = coefficients(patches)
    constant = cross(cu, cv)
    terms = [
        cross(cu, cuv) + 2 * cross(cuu, cv),
        2 * cross(cu, cvv) + cross(cuv, cv),
        4 * cross(cuu, cuv),
        4 * cross(cuu, cvv),
        4 * cross(cuv, cvv),
    ]
    # A patch is sound if all its normals point to one side of some plane.
    sound = np.zeros(patches.shape[2], dtype=bool)
    for side in (flat_normals(patches), normals_at(patches, 1 / 3, 1 / 3)):
        least = dot(side, constant) + minimise_quadratic(*(dot(side, t) for t in terms))[2]
        sound |= least > 1e-9 * dot(side, side)
    return ~sound


def nearest_on_flat(corners: Floats) -> tuple[Floats, Floats, Floats]:
    """The u, v and distance of the point of each flat triangle that is nearest to the origin."""
    a, b = corners[1] - corners[0], corners[2] - corners[0]
    start = corners[0]
    u, v, _ = minimise_quadratic(dot(start, a), dot(start, b), dot(a, a), dot(a, b), dot(b, b))
    return u, v, length(start + u * a + v * b)


def distance_from_origin(polynomial: Floats, u: Floats, v: Floats) -> Floats:
    """Newton's method from (u, v), kept within gently curved patches given by `coefficients`."""
    best = np.full(len(u), np.inf)
    active = np.arange(len(u))
    for step in range(_NEWTON_STEPS):
        c, cu, cv, cuu, cuv, cvv = polynomial
        half_u, half_v = cu + u * cuu + v * cuv, cv + v * cvv
        point = c + u * half_u + v * half_v
        along_u, along_v = half_u + u * cuu, half_v + u * cuv + v * cvv
        squared = dot(point, point)
        best[active] = np.minimum(best[active], squared)
        huu = dot(along_u, along_u) + 2 * dot(point, cuu)
        huv = dot(along_u, along_v) + dot(point, cuv)
        hvv = dot(along_v, along_v) + 2 * dot(point, cvv)
        gu, gv = dot(point, along_u), dot(point, along_v)
        new_u, new_v, _ = minimise_quadratic(
            gu - huu * u - huv * v, gv - huv * u - hvv * v, huu, huv, hvv
        )
        du, dv = new_u - u, new_v - v
        gain = -2 * (gu * du + gv * dv) - huu * du * du - 2 * huv * du * dv - hvv * dv * dv
        going = np.flatnonzero((gain > 1e-10 * squared) & (abs(du) + abs(dv) > 1e-14))
        if not len(going):
            break
        # Shorter steps break the rare cycle between two edges.
        damping = 1.0 if step < 6 else 0.5
        u, v = (u + damping * du)[going], (v + damping * dv)[going]
        if len(going) < len(active):
            active, polynomial = active[going], polynomial.take(going, axis=2)
    return np.sqrt(best)
