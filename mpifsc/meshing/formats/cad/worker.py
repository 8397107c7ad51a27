"""A program that meshes one CAD file into model.msh. It imports nothing of mpifsc."""

import contextlib
import sys
from collections import Counter
from types import ModuleType

AS_WRITTEN = -1.0
# The sizes of a model that sets none: enough for curved triangles to hold its shape to 0.2%.
_ELEMENTS_PER_TURN = 14
_ELEMENTS_ACROSS = 8
_FINEST_ACROSS = 500
_FEWEST_NODES = {"Mesh.MinimumCircleNodes": _ELEMENTS_PER_TURN + 1, "Mesh.MinimumCurveNodes": 6}
_MOST_SIZES_ON_CURVE = 30_000  # a smooth curvature needs a few hundred
_LONGEST_FIN = 0.01  # of the model's extent
_LEAST_JACOBIAN = 0.05  # of a straight triangle's; below it, a curved one is as good as folded
_UNSET = 1e20  # gmsh marks a size that is not set by a number above this
_EQUILATERAL_AREA = 0.433
_CURVED_TRIANGLE = 9  # gmsh's element type
# Gmsh's algorithm (5 is Delaunay, 6 is Frontal-Delaunay), and a factor on all sizes.
_RETRIES = ((5, 1.0), (6, 0.85), (5, 0.7), (6, 0.5), (5, 0.35))


def mesh(gmsh: ModuleType, name: str, size: float, unit: str, most_triangles: int) -> None:
    """Mesh the file `name` into model.msh.

    size: of the triangles; 0 to choose one, or `AS_WRITTEN` to add nothing to a script.
    unit: that of a STEP file, or empty for a script.
    """
    gmsh.initialize(readConfigFiles=False)
    option = gmsh.option.setNumber
    option("General.Terminal", 0)
    if unit:
        gmsh.option.setString("Geometry.OCCTargetUnit", unit)
        gmsh.model.occ.importShapes(name)
        gmsh.model.occ.synchronize()
    else:
        gmsh.open(name)
    if not gmsh.model.getEntities(2):
        raise ValueError("the model has no surfaces")
    # The same file must give the same mesh on every rank and at every restart.
    option("General.NumThreads", 1)
    option("Mesh.SecondOrderLinear", 0)
    is_meshed = len(gmsh.model.mesh.getElementTypes(2)) > 0
    if size == AS_WRITTEN:
        if not is_meshed:
            gmsh.model.mesh.generate(2)
    elif size or not is_meshed:
        has_sizes = not unit and _has_sizes(gmsh)
        _choose_sizes(gmsh, size, has_sizes, most_triangles)
        _mesh_surfaces(gmsh)
    # A physical volume is saved through its elements, and their skin leaves out inner walls.
    has_inner_walls = any(
        len(gmsh.model.getAdjacencies(*surface)[0]) > 1 for surface in gmsh.model.getEntities(2)
    )
    is_needed = has_inner_walls or gmsh.model.getPhysicalGroups(3)
    if is_needed and not len(gmsh.model.mesh.getElementTypes(3)):
        gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    _unfold_poles(gmsh)
    for key, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0, "Format": 1}.items():
        option(f"Mesh.{key}", value)
    gmsh.write("model.msh")


def _mesh_surfaces(gmsh: ModuleType) -> None:
    """Gmsh often fails at a cone's tip, and folds triangles on narrow faces; so try again."""
    option, factor = gmsh.option.setNumber, gmsh.option.getNumber("Mesh.MeshSizeFactor")
    failures_at_tips = 0
    for algorithm, shrink in _RETRIES:
        with contextlib.suppress(Exception):
            gmsh.model.mesh.clear()
            gmsh.model.mesh.generate(2)
            gmsh.model.mesh.setOrder(2)
            _unfold_poles(gmsh)
            has_tip = _is_pinched(gmsh)
            _remove_tiny_fins(gmsh)
            if not _is_pinched(gmsh) and not _is_folded(gmsh):
                return
            failures_at_tips += has_tip
        # On finer meshes of such a tip, gmsh can loop for ever.
        if failures_at_tips == 2:
            raise ValueError('a tip is too sharp for it; round the tip, or use shape = "tip"')
        option("Mesh.Algorithm", algorithm)
        option("Mesh.MeshSizeFactor", factor * shrink)
        _follow_curvature(gmsh)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(2)


def _remove_tiny_fins(gmsh: ModuleType) -> None:
    """At a sharp tip gmsh may leave two triangles back to back, which enclose nothing."""
    for _, surface in gmsh.model.getEntities(2):
        tags, nodes = gmsh.model.mesh.getElementsByType(_CURVED_TRIANGLE, surface)
        corners = [frozenset(row) for row in nodes.reshape(-1, 6)[:, :3].tolist()]
        counts = Counter(corners)
        fins = [tag for tag, key in zip(tags, corners, strict=True) if counts[key] == 2]
        longest = _LONGEST_FIN * _extent(gmsh)
        if fins and max(gmsh.model.mesh.getElementQualities(fins, "maxEdge")) < longest:
            gmsh.model.mesh.removeElements(2, surface, fins)


def _is_pinched(gmsh: ModuleType) -> bool:
    """Whether more than two triangles of one face share an edge."""
    for _, surface in gmsh.model.getEntities(2):
        _, nodes = gmsh.model.mesh.getElementsByType(_CURVED_TRIANGLE, surface)
        if max(Counter(nodes.reshape(-1, 6)[:, 3:].ravel().tolist()).values()) > 2:
            return True
    return False


def _is_folded(gmsh: ModuleType) -> bool:
    tags, _ = gmsh.model.mesh.getElementsByType(_CURVED_TRIANGLE)
    return bool(min(gmsh.model.mesh.getElementQualities(tags, "minSJ")) < _LEAST_JACOBIAN)


def _extent(gmsh: ModuleType) -> float:
    box = gmsh.model.getBoundingBox(-1, -1)
    return float(max(high - low for low, high in zip(box[:3], box[3:], strict=True)))


def _faces_with_poles(gmsh: ModuleType) -> list[int]:
    """The built-in kernel's curved faces with three sides, such as it makes at an axis."""
    return [
        tag
        for _, tag in gmsh.model.getEntities(2)
        if gmsh.model.getType(2, tag) == "Surface"
        and len(gmsh.model.getBoundary([(2, tag)], combined=False)) == 3
    ]


def _unfold_poles(gmsh: ModuleType) -> None:
    """A pole has no azimuth, so gmsh may put the middle of an edge from it on another edge."""
    meshing = gmsh.model.mesh
    for face in _faces_with_poles(gmsh):
        tags, nodes = meshing.getElementsByType(_CURVED_TRIANGLE, face)
        folded = meshing.getElementQualities(tags, "minSJ") < _LEAST_JACOBIAN if len(tags) else []
        for triangle in nodes.reshape(-1, 6)[folded]:
            places, _, dimensions, _ = zip(*map(meshing.getNode, triangle), strict=True)
            for side in range(3):
                ends = (side, (side + 1) % 3)
                if dimensions[3 + side] == 2 and 0 in (dimensions[end] for end in ends):
                    middle = sum(places[end] for end in ends) / 2
                    meshing.setNode(triangle[3 + side], middle, [])


def _follow_curvature(gmsh: ModuleType) -> None:
    # The curvature at a cone's tip is infinite.
    least = min(_extent(gmsh) / _FINEST_ACROSS, gmsh.option.getNumber("Mesh.MeshSizeMax"))
    gmsh.option.setNumber("Mesh.MeshSizeMin", max(least, gmsh.option.getNumber("Mesh.MeshSizeMin")))
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _ELEMENTS_PER_TURN)
    if _faces_with_poles(gmsh) and _stalls_on_curves(gmsh):
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 0)
        for key, nodes in _FEWEST_NODES.items():
            gmsh.option.setNumber(key, max(nodes, gmsh.option.getNumber(key)))


def _stalls_on_curves(gmsh: ModuleType) -> bool:
    """The built-in kernel's curvature can be noise near a pole, which gmsh integrates for ever.

    Sizes are counted rather than seconds, so that every machine decides alike.
    """
    counts: Counter[int] = Counter()
    stalled = False

    def size_at(_dimension: int, curve: int, *place_and_size: float) -> float:
        nonlocal stalled
        counts[curve] += 1
        stalled |= counts[curve] > _MOST_SIZES_ON_CURVE
        return _UNSET if stalled else place_and_size[-1]  # A constant ends the integral.

    gmsh.model.mesh.clear()
    gmsh.model.mesh.setSizeCallback(size_at)
    try:
        gmsh.model.mesh.generate(1)
    finally:
        gmsh.model.mesh.removeSizeCallback()
        gmsh.model.mesh.clear()
    return stalled


def _unsized_points(gmsh: ModuleType) -> list[tuple[int, int]]:
    points = gmsh.model.getEntities(0)
    sizes = gmsh.model.mesh.getSizes(points)
    return [point for point, size in zip(points, sizes, strict=True) if not 0 < size < _UNSET]


def _has_sizes(gmsh: ModuleType) -> bool:
    return bool(
        gmsh.option.getNumber("Mesh.MeshSizeMax") < _UNSET
        or gmsh.option.getNumber("Mesh.MeshSizeFromCurvature")
        or len(gmsh.model.mesh.field.list())
        or len(_unsized_points(gmsh)) < len(gmsh.model.getEntities(0))
    )


def _choose_sizes(gmsh: ModuleType, size: float, has_sizes: bool, most_triangles: int) -> None:
    option, given = gmsh.option.setNumber, gmsh.option.getNumber
    if size:
        option("Mesh.MeshSizeMax", size)
        option("Mesh.MeshSizeMin", min(size, given("Mesh.MeshSizeMin")))
        # Points without a size would otherwise cap it at a tenth of the model.
        gmsh.model.mesh.setSize(_unsized_points(gmsh), size)
    elif not has_sizes:
        option("Mesh.MeshSizeMax", _extent(gmsh) / _ELEMENTS_ACROSS)
        _follow_curvature(gmsh)
    area = sum(_area(gmsh, tag) for _, tag in gmsh.model.getEntities(2))
    largest = given("Mesh.MeshSizeMax") * given("Mesh.MeshSizeFactor")
    if area > most_triangles * _EQUILATERAL_AREA * largest**2:
        raise ValueError(
            f"a mesh size of {largest:g} gives more than the limit of {most_triangles:,} "
            "triangles; the size is in the file's own unit"
        )


def _area(gmsh: ModuleType, surface: int) -> float:
    """Exact for OpenCASCADE's surfaces; of the bounding box's largest face for the others."""
    try:
        return gmsh.model.occ.getMass(2, surface)
    except Exception:
        box = gmsh.model.getBoundingBox(2, surface)
        _, width, length = sorted(high - low for low, high in zip(box[:3], box[3:], strict=True))
        return width * length


if __name__ == "__main__":
    try:
        import gmsh

        mesh(gmsh, sys.argv[1], float(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
    except (ImportError, OSError) as error:
        sys.exit(f"gmsh does not load here ({error}); mesh elsewhere and give the .msh file")
    except Exception as error:
        sys.exit(" ".join(str(error).split()))
