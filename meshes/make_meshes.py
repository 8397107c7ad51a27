"""Make the example meshes: python meshes/make_meshes.py [FOLDER]."""

import sys
from pathlib import Path

import gmsh

from mpifsc.surfaces import geodesic_sphere, read_surface, write_surface

HERE = Path(__file__).parent


def make_meshes(folder: Path) -> None:
    write_surface(folder / "sphere.msh", geodesic_sphere(1.0, 4))
    write_surface(folder / "rounded_box.msh", read_surface(HERE / "rounded_box.geo"))

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.19)
    gmsh.model.occ.addCylinder(0, 0, -0.5, 0, 0, 1, 0.5)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(2)
    gmsh.write(str(folder / "cylinder.stl"))
    gmsh.finalize()


if __name__ == "__main__":
    make_meshes(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
