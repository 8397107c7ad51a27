"""Results whose numbers follow simple formulas, so that exports can be checked without a solver."""

from functools import cache

import numpy as np

from mpifsc.flux.request import Solution
from mpifsc.geometry.proximity import contains
from mpifsc.job.reading import job_from_dict
from mpifsc.results.parts import Description
from mpifsc.results.result import Result

RADIUS = 0.5
GAPS = [0.5, 0.25, 2.0]
PLANE = {"origin": [-1, 0, -1], "u": [2, 0, 0], "v": [0, 0, 3.5], "counts": [9, 15]}
LAYERS = [
    {"name": "sheet", "conductance": 1e-4, "temperature": 100},
    {"name": "film", "material": "SiC", "thickness": 0.3, "temperature": 200},
    {"name": "wafer", "material": "SiO2", "temperature": 400},
]
ALL_OUTPUTS = {
    "channels": 3,
    "maps": True,
    "pattern": {"polar": 6, "azimuthal": 8},
    "fields": {"plane": PLANE},
}


def sphere(name, radius=RADIUS, **more):
    shape = {"shape": "sphere", "radius": radius, "mesh_size": radius * 0.6}
    return {"name": name, "material": "SiC", **shape, **more}


def pair_job(names=("A", "B"), omegas=(1e14, 2e14), **more):
    """Two spheres, the second above the first at each of GAPS."""
    above = [0, 0, 2 * RADIUS]
    return job_from_dict(
        {
            "bodies": [
                sphere(names[0], temperature=300),
                sphere(names[1], temperature=100, translate=above),
            ],
            "sweep": {"body": names[1], "translate": [[0, 0, gap] for gap in GAPS]},
            "spectrum": {"omega": list(omegas)},
            **more,
        }
    )


def layered_job(layers=LAYERS, omegas=(1e14, 2e14), **more):
    """The sphere "A" at each of GAPS above a stack."""
    return job_from_dict(
        {
            "bodies": [sphere("A", temperature=300, translate=[0, 0, 2 * RADIUS])],
            "layers": layers,
            "sweep": {"body": "A", "gap": GAPS},
            "spectrum": {"omega": list(omegas)},
            **more,
        }
    )


@cache
def layered_result():
    """Like `broad_result`, over three layers at different temperatures."""
    return made_up(layered_job(omegas=np.geomspace(1e9, 2e15, 48), outputs=ALL_OUTPUTS))


@cache
def broad_result():
    """Every output, on frequencies that cover the thermal spectrum."""
    return made_up(pair_job(omegas=np.geomspace(1e9, 2e15, 48), outputs=ALL_OUTPUTS))


def made_up_phi(omega, configuration, source, target):
    """Different for every index. It is flat in ω to 1e-6, so its integrals are known."""
    return (1 + source + 3 * target) / (7e3 * (1 + configuration)) * (1 + 1e-8 * np.log(omega))


def made_up(job, frequencies=None):
    """A result of the job, partial if it stops after some `frequencies`."""
    solutions = [Solution(w, _arrays(job, w), {"total": 0.25}) for w in job.omegas[:frequencies]]
    return Result.from_solutions(Description.of_job(job), solutions, complete=frequencies is None)


def _arrays(job, omega):
    scene, request = job.scene, job.request
    bodies = len(scene.bodies)
    c, source, target = np.indices((len(scene.configurations), bodies, len(scene.target_names)))
    phi = made_up_phi(omega, c, source, target) * (source != target)
    arrays = {"phi": phi}
    if request.method == "revolution":
        arrays["phi_error"] = phi * request.tolerance / 2
    if request.channels:
        arrays["channels"] = 2 * np.pi * phi[..., None] / 2.0 ** np.arange(1, request.channels + 1)
    if request.maps:
        shares = [_uniform_shares(scene, body) for body in range(bodies)]
        arrays["maps"] = np.concatenate([phi[:, b, :, None] * s for b, s in enumerate(shares)], -1)
    if request.directions is not None:
        dipole = np.sin(request.directions[:, 0]) ** 2 * 3 / (8 * np.pi)
        arrays["pattern"] = phi[:, :, -1, None, None] * dipole[:, None] * [1, 0]
    if request.points is not None:
        fields = [_point_sources(scene, request.points.tobytes(), c) for c in range(len(phi))]
        arrays["poynting"] = phi.sum(axis=-1)[..., None, None] * np.array(fields)
        arrays["energy"] = np.linalg.norm(arrays["poynting"], axis=-1)
    return arrays


def _uniform_shares(scene, body):
    areas = np.concatenate([scene.bodies[b].surface.areas for b in scene.boundary(body)])
    return areas / areas.sum()


@cache
def _point_sources(scene, point_bytes, configuration):
    """A unit flux from the centre of each body."""
    points = np.frombuffer(point_bytes).reshape(-1, 3)
    bodies = range(len(scene.bodies))
    inside = np.any([contains(scene.placed_surface(configuration, b), points) for b in bodies], 0)
    inside |= bool(scene.layers) & (points[:, 2] <= 0)
    centres = [p.translation for p in scene.configurations[configuration].placements]
    offsets = np.where(inside[:, None], np.nan, points - np.array(centres)[:, None])
    return offsets / (4 * np.pi * np.linalg.norm(offsets, axis=-1, keepdims=True) ** 3)
