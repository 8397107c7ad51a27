// A block of 1 x 1 x 0.5 whose four upright edges are rounded.
SetFactory("OpenCASCADE");
Rectangle(1) = {-0.5, -0.5, -0.25, 1, 1, 0.2};
Extrude {0, 0, 0.5} { Surface{1}; }
Mesh.MeshSizeMax = 0.2;
