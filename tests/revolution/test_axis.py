"""Which bodies share an axis."""

import numpy as np
import pytest
from coaxial_jobs import ball, job, shape

from mpifsc import InputError
from mpifsc.revolution.axis import common_axis

ROD = shape("cylinder", 0, 4, radius=0.1, length=0.4)
TILTED = {"rotate": {"degrees": 1, "axis": [1, 0, 0]}}


def at(*place):
    return ball(0.1, 0, 4) | {"translate": list(place)}


def test_spheres_in_a_row_turn_about_it():
    axis = common_axis(job(at(0, 0, 0), at(0.6, 0.8, 0), at(-1.2, -1.6, 0)).scene, 0)
    np.testing.assert_allclose(np.outer(axis.heights, axis.direction)[1], [0.6, 0.8, 0])


@pytest.mark.parametrize(
    ("bodies", "keys", "message"),
    [
        ([ROD, at(0.01, 0, 1)], {}, "body 'B' lies off the axis of body 'A'"),
        ([at(0, 0, 0), at(0, 1, 1), at(0, 0, 3)], {}, "body 'B' lies off the line through"),
        ([ROD, ROD | TILTED | {"translate": [0, 0, 1]}], {}, "body 'B' is tilted against the axis"),
        ([ROD | TILTED | {"translate": [0, 0, 1]}], {"layers": [4]}, "the normal of the layers"),
        (
            [ROD, at(0, 0, 1)],
            {"sweep": {"body": "B", "translate": [[0, 0, 0], [1, 0, 0]]}},
            "body 'B' lies off the axis of body 'A' in configuration '1'",
        ),
    ],
)
def test_a_body_off_the_axis_is_named(bodies, keys, message):
    with pytest.raises(InputError, match=message):
        job(*bodies, **keys)
