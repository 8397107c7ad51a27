"""Small scenes, made without a job file, and their Φ."""

import numpy as np

from mpifsc.constants import C_UM_PER_S
from mpifsc.flux.request import Request
from mpifsc.flux.triangles.forecast import RankForecast
from mpifsc.flux.triangles.solver import Solver
from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material
from mpifsc.materials.library import builtin
from mpifsc.materials.models import Constant
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Box, Cylinder, Ring, geodesic_sphere


def material(what):
    """From a built-in name, an ε, or a pair (ε, μ)."""
    if isinstance(what, str):
        return builtin(what)
    return what if isinstance(what, Material) else Constant(str(what), *np.atleast_1d(what))


def sphere(radius=0.5, frequency=2, flat=False):
    """Of 20·frequency² triangles."""
    surface = geodesic_sphere(radius, frequency)
    return Surface.flat(surface.vertices, surface.triangles) if flat else surface


def box(*sides, size=0.3):
    return Box(sides).mesh(Sizes(size, np.pi / 4))


def ring(inner=0.3, outer=0.6, thickness=0.15):
    return Ring(inner, outer, thickness).mesh(Sizes(outer / 2, np.pi / 4))


def rod(radius, length):
    return Cylinder(radius, length).mesh(Sizes(length / 16, np.pi / 4, stretch=8))


def renumbered(surface, seed):
    random = np.random.default_rng(seed)
    vertices, order = (random.permutation(len(a)) for a in (surface.vertices, surface.triangles))
    triangles = np.argsort(vertices)[surface.triangles[order]]
    return Surface(surface.vertices[vertices], triangles, surface.midpoints[order])


def placement(where):
    return where if isinstance(where, Placement) else Placement.translated(where)


def scene(*bodies, medium=1.0, moves=(), layers=()):
    """Bodies are (surface, material, place). `moves` are further places of the last body."""
    places = [placement(where) for _, _, where in bodies]
    layouts = [places] + [[*places[:-1], placement(where)] for where in moves]
    return build_scene(
        [Body(f"body {n}", surface, material(what)) for n, (surface, what, _) in enumerate(bodies)],
        [Configuration(str(n), tuple(layout)) for n, layout in enumerate(layouts)],
        material(medium),
        layers=tuple(layers),
    )


def pair(surface, what, distance, **options):
    return scene((surface, what, [0, 0, 0]), (surface, what, [0, 0, distance]), **options)


def solve(scene, omega, comm=None, **request):
    return Solver(scene, Request(**request), comm).solve(omega).arrays


def phi(scene, omega, **request):
    """Of the first configuration."""
    return solve(scene, omega, **request)["phi"][0]


def omega_for(k):
    return k * C_UM_PER_S


def force_path(monkeypatch, path):
    """Small meshes would nearly always go the dense way."""
    most_rank = {"dense": None, "low rank": 10**6}[path]
    monkeypatch.setattr(RankForecast, "most_rank", lambda *_: most_rank)
