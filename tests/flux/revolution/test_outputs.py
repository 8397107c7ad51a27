"""Channels, maps and patterns of bodies of revolution."""

import numpy as np
import pytest
from coaxial_jobs import ball, job, shape

import mpifsc

OUTPUTS = {"maps": True, "channels": 5, "pattern": {"polar": 8, "azimuthal": 12}}


def arrays(made):
    result = mpifsc.solve(made)
    return result, {name: result.array(name)[1][0] for name in result.array_names}


@pytest.mark.parametrize("scene", ["slanted pair", "stack"])
def test_every_output_is_that_of_triangles(scene):
    bodies = [ball(0.3, 0.6, 4 + 1j, mesh_size=0.14)]
    keys = {"outputs": OUTPUTS, "omega": 4e14, "layers": [(3 + 1j, 0.2), -5 + 1j]}
    if scene == "slanted pair":
        bodies.append(ball(0.3, 0, -5 + 1j, mesh_size=0.14) | {"translate": [0.6, 0.3, 1.3]})
        del keys["layers"]
    expected_result, expected = arrays(job(*bodies, method="triangles", **keys))
    with pytest.warns(UserWarning, match="a mesh only carries maps"):
        result, found = arrays(job(*bodies, **keys))
    np.testing.assert_allclose(found["phi"], expected["phi"], 0.03)
    strongest = expected["channels"][..., :1]
    assert (np.abs(found["channels"] - expected["channels"]) <= 0.03 * strongest).all()
    peak = expected["pattern"].max(axis=(2, 3), keepdims=True)
    assert (np.abs(found["pattern"] - expected["pattern"]) < 0.02 * peak).all()

    def centres(result, maps):
        """Of each body's map with each partner, times its Φ."""
        pairs = zip(result.scene.bodies, result.scene.map_slices(), strict=True)
        return np.array([maps[0][:, part] @ b.surface.nodes.mean(axis=1) for b, part in pairs])

    misses = centres(result, found["maps"]) - centres(expected_result, expected["maps"])
    assert (np.abs(misses) <= 0.03 * 0.3 * found["phi"][0, ..., None]).all()


@pytest.mark.parametrize("layers", [[], [4 + 1j]], ids=["open space", "stack"])
def test_the_outputs_add_up_to_phi_in_every_step(layers):
    torus = shape("torus", 0.8, 3 + 1j, major_radius=0.5, minor_radius=0.15)
    bodies = torus, ball(0.2, 0.8, "vacuum" if layers else -5 + 1j)
    sweep = {"body": "A", "translate": [[0, 0, 0], [0, 0, 1]]}
    if layers:
        bodies = ball(0.4, 0.8, 3 + 1j), bodies[1]
        sweep = {"body": "A", "gap": [0.2, 1]}
    outputs = OUTPUTS | {"channels": 100}
    result, found = arrays(
        job(*bodies, layers=layers, sweep=sweep, outputs=outputs, tolerance=1e-3)
    )
    phi = found["phi"]
    np.testing.assert_allclose(found["channels"].sum(axis=-1), 2 * np.pi * phi, 3e-3)
    emitted = found["pattern"].sum(axis=-1) @ result.direction_weights
    np.testing.assert_allclose(emitted, phi[..., -1], 5e-3)
    for body, part in enumerate(result.scene.map_slices()):
        np.testing.assert_allclose(found["maps"][..., part].sum(axis=-1), phi[:, body], 1e-9)


def test_a_lone_sphere_emits_evenly():
    result, found = arrays(job(ball(0.5, 0, 4 + 1j), omega=1e15, outputs=OUTPUTS))
    areas, phi = result.scene.bodies[0].surface.areas, found["phi"][0, 0, 1]
    np.testing.assert_allclose(found["maps"][0, 1] / areas, phi / areas.sum(), 0.02)
    np.testing.assert_allclose(found["pattern"], phi / (8 * np.pi), 1e-4)
