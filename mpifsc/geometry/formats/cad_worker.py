"""A program that meshes one CAD file into model.msh. It imports nothing of mpifsc."""

import sys
from types import ModuleType

_ELEMENTS_PER_TURN = 14
_ELEMENTS_ACROSS = 8
_EQUILATERAL_AREA = 0.433


def mesh(gmsh: ModuleType, name: str, size: float, unit: str, most_triangles: int) -> None:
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
    if size or not len(gmsh.model.mesh.getElementTypes(2)):
        _choose_sizes(gmsh, size, is_script=not unit, most_triangles=most_triangles)
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
    # A physical volume is saved through its elements, and their skin leaves out inner walls.
    has_inner_walls = any(
        len(gmsh.model.getAdjacencies(*surface)[0]) > 1 for surface in gmsh.model.getEntities(2)
    )
    is_needed = has_inner_walls or gmsh.model.getPhysicalGroups(3)
    if is_needed and not len(gmsh.model.mesh.getElementTypes(3)):
        gmsh.model.mesh.generate(3)
    option("Mesh.SecondOrderLinear", 0)
    gmsh.model.mesh.setOrder(2)
    for key, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0, "Format": 1}.items():
        option(f"Mesh.{key}", value)
    gmsh.write("model.msh")


def _choose_sizes(gmsh: ModuleType, size: float, is_script: bool, most_triangles: int) -> None:
    option, given = gmsh.option.setNumber, gmsh.option.getNumber
    has_sizes = is_script and (
        given("Mesh.MeshSizeMax") < 1e20
        or given("Mesh.MeshSizeFromCurvature")
        or len(gmsh.model.mesh.field.list())
        or any(0 < s < 1e20 for s in gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    )
    if size:
        option("Mesh.MeshSizeMax", size)
    elif not has_sizes:
        box = gmsh.model.getBoundingBox(-1, -1)
        extent = max(high - low for low, high in zip(box[:3], box[3:], strict=True))
        option("Mesh.MeshSizeMax", extent / _ELEMENTS_ACROSS)
        option("Mesh.MeshSizeFromCurvature", _ELEMENTS_PER_TURN)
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
