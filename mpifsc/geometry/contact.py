"""Whether curved surfaces touch or cross each other, or themselves.

Two patches are apart if a plane separates their hulls. If none does, the more curved one is
split, until the parts are apart or are flat within the tolerance and so truly in contact.
"""

from collections.abc import Iterator

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import patches as patch
from mpifsc.geometry import topology
from mpifsc.geometry.box_tree import CHUNK, BoxTree, descend
from mpifsc.geometry.surface import Surface

# Surfaces touch if their gap is below this share of the smaller of the two triangles. It is
# above what single precision leaves between faces that were drawn to coincide.
TOUCHING = 1e-5
# Within one piece, a sliver may be all that lies between two triangles.
_TOUCHING_ITSELF = 1e-10
# The cosine between the normals of neighbours below which they face each other.
_FACING = -0.2
# Faces that meet at less than about 0.1° lie on each other.
_CLOSED_WEDGE = -1 + 1e-6


class Collider:
    """A surface prepared for tests of contact."""

    def __init__(self, surface: Surface) -> None:
        self.patches = patch.patches_of(surface)
        self.sizes = patch.sizes(self.patches)
        self.tree = BoxTree(self.patches, TOUCHING * self.sizes)


def first_contact(
    fixed: Collider, moved: Collider, rotations: Floats, translations: Floats
) -> tuple[int, Floats] | None:
    """One of the placements (P, 3, 3), (P, 3) of `moved` at which it meets `fixed`, and where."""
    turns = np.ascontiguousarray(rotations.transpose(1, 2, 0))
    shifts = np.ascontiguousarray(translations.T)

    def meets(placements: Indices, here: Indices, there: Indices) -> np.ndarray:
        centres, halves = fixed.tree.boxes(here)
        other_centres, other_halves = moved.tree.boxes(there)
        turn = turns.take(placements, axis=2)
        centres -= np.einsum("ijn,jn->in", turn, other_centres) + shifts.take(placements, axis=1)
        return (abs(centres) <= halves + np.einsum("ijn,jn->in", abs(turn), other_halves)).all(0)

    for placements, here, there in descend(
        len(rotations), [fixed.tree.depth, moved.tree.depth], meets
    ):
        here, there = fixed.tree.patches_at(here), moved.tree.patches_at(there)
        turn, shift = turns.take(placements, axis=2), shifts.take(placements, axis=1)
        placed = np.einsum("ijn,kjn->kin", turn, moved.patches.take(there, axis=2)) + shift
        tolerances = TOUCHING * np.minimum(fixed.sizes[here], moved.sizes[there])
        found = _touching_pair(fixed.patches.take(here, axis=2), placed, tolerances)
        if found is not None:
            return int(placements[found[0]]), found[1]
    return None


def self_contact(surface: Surface) -> Floats | None:
    """A point near which a closed, consistently oriented surface meets itself, if it does."""
    collider = Collider(surface)
    tree, patches = collider.tree, collider.patches
    pieces = topology.pieces(surface.triangles)
    normals = patch.unit(patch.flat_normals(patches))
    corners = np.ascontiguousarray(surface.triangles.T)

    def meets(_: Indices, here: Indices, there: Indices) -> np.ndarray:
        (centres, halves), (other_centres, other_halves) = tree.boxes(here), tree.boxes(there)
        # The first tree is at most one level ahead; the order halves the work.
        in_order = here <= (there if here[0] < 2 * _level_start(there[0]) else 2 * there + 1)
        return in_order & (abs(centres - other_centres) <= halves + other_halves).all(axis=0)

    for _, here, there in descend(1, [tree.depth, tree.depth], meets):
        here, there = tree.patches_at(here), tree.patches_at(there)
        share = np.where(pieces[here] == pieces[there], _TOUCHING_ITSELF, TOUCHING)
        tolerances = share * np.minimum(collider.sizes[here], collider.sizes[there])
        joined = (corners.take(here, axis=1)[:, None] == corners.take(there, axis=1)).any((0, 1))
        facing = patch.dot(normals.take(here, axis=1), normals.take(there, axis=1)) < _FACING
        for chosen, test in ((~joined, _touching_pair), (joined & facing, _crossing_neighbours)):
            if chosen.any():
                first, second = patches.take(here[chosen], 2), patches.take(there[chosen], 2)
                found = test(first, second, tolerances[chosen])
                if found is not None:
                    return found[1]
    return _closed_wedge(surface, patches)


def _level_start(node: int) -> int:
    return 1 << (int(node).bit_length() - 1)


def _closed_wedge(surface: Surface, patches: Floats) -> Floats | None:
    middles = ((0.5, 0.0), (0.5, 0.5), (0.0, 0.5))
    normals = np.stack([patch.unit(patch.normals_at(patches, *m)) for m in middles], axis=2)
    normals = normals.reshape(3, -1)
    first, second = topology.paired_sides(surface.triangles)
    closed = first[patch.dot(normals[:, first], normals[:, second]) < _CLOSED_WEDGE]
    return surface.midpoints.reshape(-1, 3)[closed[0]] if len(closed) else None


def _crossing_neighbours(
    first: Floats, second: Floats, tolerances: Floats
) -> tuple[int, Floats] | None:
    """Neighbours always touch, so test those of their children that are not neighbours."""
    count = len(tolerances)
    children, other_children = patch.split(first), patch.split(second)
    for shift in range(4):
        others = np.roll(other_children, shift * count, axis=2)
        apart = ~(children[:3, None] == others[:3]).all(axis=2).any(axis=(0, 1))
        pairs = children.compress(apart, axis=2), others.compress(apart, axis=2)
        found = _touching_pair(*pairs, np.tile(tolerances, 4)[apart])
        if found is not None:
            return found[0] % count, found[1]
    return None


def _touching_pair(first: Floats, second: Floats, tolerances: Floats) -> tuple[int, Floats] | None:
    """The index of a pair of patches in contact, and a point near the contact."""
    if not len(tolerances):
        return None
    tolerances = np.maximum(tolerances, 1e-14 * np.abs(first[0]).max(axis=0))
    stack = [(first, second, np.arange(len(tolerances)))]
    while stack:
        first, second, pairs = stack.pop()
        close = _not_separated(patch.hulls(first), patch.hulls(second), tolerances[pairs])
        if not len(close):
            continue
        first, second, pairs = first.take(close, axis=2), second.take(close, axis=2), pairs[close]
        bulges, other_bulges = patch.bulges(first), patch.bulges(second)
        flat = np.flatnonzero(bulges + other_bulges <= tolerances[pairs])
        if len(flat):
            pair = int(pairs[flat[0]])
            return pair, _locate(first[:, :, flat[:1]], second[:, :, flat[:1]], tolerances[pair])
        swap = other_bulges > bulges
        curved, other = np.where(swap, second, first), np.where(swap, first, second)
        # Small batches reach the bottom soon where whole surfaces coincide.
        for start in range(0, len(pairs), CHUNK // 8):
            part = slice(start, start + CHUNK // 8)
            children = patch.split(curved[:, :, part])
            stack.append((children, np.tile(other[:, :, part], 4), np.tile(pairs[part], 4)))
    return None


def _locate(first: Floats, second: Floats, tolerance: float) -> Floats:
    """Narrow one pair of flat patches in contact down to a point."""
    for _ in range(24):
        if patch.sizes(first)[0] < patch.sizes(second)[0]:
            first, second = second, first
        children, others = patch.split(first), np.tile(second, 4)
        close = _not_separated(children, others, np.full(4, 2 * tolerance))
        if not len(close):
            break
        first = children[:, :, close[:1]]
    return second[:3, :, 0].mean(axis=0)


def _axes() -> Iterator[tuple[int, int]]:
    """Pairs of directions to cross: 0 to 2 are one triangle's sides, 3 to 5 the other's, and 6
    and 7 their normals. These decide for flat triangles; the likeliest come first."""
    yield from ((0, 1), (3, 4))
    yield from ((side, 6 + side // 3) for side in range(6))
    yield from ((side, other) for side in range(3) for other in range(3, 6))


def _not_separated(first: Floats, second: Floats, tolerances: Floats) -> Indices:
    """The pairs of hulls that no tried plane keeps more than the tolerance apart."""
    points = np.concatenate([first, second]) - first[0]
    remaining = np.arange(len(tolerances))

    def direction(index: int) -> Floats:
        if index >= 6:
            return patch.flat_normals(points[6 * (index - 6) :])
        offset = 6 * (index // 3)
        return points[offset + (index + 1) % 3] - points[offset + index % 3]

    for pair in (None, *_axes()):
        if pair is None:
            axis = points[6:9].sum(axis=0) - points[:3].sum(axis=0)
        else:
            axis = patch.cross(direction(pair[0]), direction(pair[1]))
        heights = np.einsum("kin,in->kn", points, axis)
        ours, theirs = heights[:6], heights[6:]
        gaps = np.maximum(theirs.min(0) - ours.max(0), ours.min(0) - theirs.max(0))
        close = gaps <= tolerances[remaining] * patch.length(axis)
        if not close.all():
            remaining, points = remaining[close], points.compress(close, axis=2)
        if not len(remaining):
            break
    return remaining
