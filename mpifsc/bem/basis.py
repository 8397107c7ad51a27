"""The loop-star basis: the RWG functions, combined so that charge is kept apart from current.

A star carries current out of one triangle. A loop circles a vertex and has no charge; a global
loop runs around or through a hole. In this basis the terms that dominate at low frequency can be
left out exactly where they cancel, so it serves at every frequency.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.surface import Surface
from mpifsc.geometry.topology import first_of_each, paired_sides, pieces, side_ends

STAR, LOOP, GLOBAL_LOOP = range(3)


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions in spatial order, the global loops last.

    fluxes: (functions, edges), the current of each function across each edge.
    sides: (edges, 2), the triangle sides that a positive current leaves and enters by.
    """

    fluxes: sparse.csr_array
    sides: Indices
    kinds: Indices

    def terms(self) -> sparse.csr_array:
        """The functions in terms of 3·triangle + corner: unit current out of the opposite side."""
        edges = len(self.sides)
        opposite = np.asarray(self.sides - self.sides % 3 + (self.sides + 2) % 3, np.int64)
        return self.fluxes @ _incidence(opposite, 2 * edges).T.tocsr()


def loop_star_basis(surface: Surface) -> Basis:
    """The basis on a closed surface of any genus, in any number of pieces."""
    triangles = surface.triangles
    sides = np.stack(paired_sides(triangles), axis=1)
    neighbours = sides // 3
    ends = np.stack([vertices[sides[:, 0]] for vertices in side_ends(triangles)], axis=1)
    # The stars of a piece sum to zero, and so do its loops.
    roots = first_of_each(pieces(triangles))
    stars = np.delete(np.arange(len(triangles)), roots)
    loops = np.delete(np.arange(len(surface.vertices)), triangles[roots, 0])
    local = sparse.vstack(
        [
            _incidence(neighbours, len(triangles))[stars],
            _incidence(ends, len(surface.vertices))[loops],
        ],
        format="csr",
    )
    centres = np.vstack([surface.vertices[triangles[stars]].mean(axis=1), surface.vertices[loops]])
    order = spatial_order(centres)
    kinds = np.repeat([STAR, LOOP], [len(stars), len(loops)])[order]
    fluxes = local[order]
    if missing := len(sides) - len(order):
        fluxes = sparse.vstack([fluxes, _global_loops(neighbours, ends, roots)], format="csr")
    return Basis(
        sparse.csr_array(fluxes), sides, np.append(kinds, [GLOBAL_LOOP] * missing).astype(np.int64)
    )


def spatial_order(points: Floats) -> Indices:
    """An order in which any run of points is compact."""
    order, pending = np.arange(len(points)), [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start > 8:
            part = points[order[start:stop]]
            along = part[:, np.ptp(part, axis=0).argmax()]
            order[start:stop] = order[start:stop][np.argsort(along, kind="stable")]
            pending += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
    return order


def _incidence(ends: Indices, nodes: int) -> sparse.csr_array:
    """(nodes, links): 1 at the first end of each link and -1 at the second."""
    links = np.repeat(np.arange(len(ends)), 2)
    signs = np.tile([1.0, -1.0], len(ends))
    return sparse.csr_array((signs, (ends.ravel(), links)), shape=(nodes, len(ends)))


def _global_loops(neighbours: Indices, ends: Indices, roots: Indices) -> sparse.csr_array:
    """Two for each handle. Take a tree of triangles, and a tree of vertices from the edges it does
    not cross; each edge left over closes one loop through the first tree."""
    count = int(neighbours.max()) + 1
    graph = sparse.csr_matrix((np.ones(len(neighbours)), tuple(neighbours.T)), (count, count))
    search = csgraph.dijkstra(graph, False, roots, True, unweighted=True, min_only=True)
    parents = search[1]
    edge_up = np.full(count, -1)
    for child, parent in (neighbours.T, neighbours.T[::-1]):
        links = np.flatnonzero(parents[child] == parent)
        edge_up[child[links]] = links
    free = np.setdiff1d(np.arange(len(neighbours)), edge_up)
    # The weights name the edges; the longest loops are used up first.
    free = free[np.argsort(-search[0][neighbours[free]].sum(axis=1), kind="stable")]
    size = int(ends.max()) + 1
    ranked = sparse.csr_matrix((np.arange(1.0, len(free) + 1), tuple(ends[free].T)), (size, size))
    closing = np.delete(free, csgraph.minimum_spanning_tree(ranked).data.astype(int) - 1)
    entries = []
    for loop, edge in enumerate(closing):
        entries.append((loop, edge, 1.0))
        for triangle, sign in zip(neighbours[edge], (-1.0, 1.0), strict=True):
            while (up := edge_up[triangle]) >= 0:
                entries.append((loop, up, sign if neighbours[up, 0] == triangle else -sign))
                triangle = parents[triangle]
    loops, edges, signs = zip(*entries, strict=True)
    fluxes = sparse.csr_array((signs, (loops, edges)), shape=(len(closing), len(neighbours)))
    fluxes.eliminate_zeros()
    return fluxes
