"""The counts behind `plan` and the choice of path. Benchmarks compare them with real runs."""

import numpy as np
from scenes import pair, scene, sphere

from mpifsc.flux.request import Request
from mpifsc.flux.triangles.cost import estimate_cost
from mpifsc.flux.triangles.forecast import forecast_ranks

BALL = sphere(0.5, 16)


def cost(bodies, ranks=1, **request):
    return estimate_cost(bodies, Request(**request), 1.75e14, ranks)


def test_identical_bodies_share_their_block():
    identical = cost(pair(BALL, "SiC", 1.5))
    different = cost(scene((BALL, "SiC", [0, 0, 0]), (BALL, "gold", [0, 0, 1.5])))
    assert identical.unknowns == different.unknowns == 6 * len(BALL.triangles)
    assert 0.5 < identical.flops / different.flops < 0.65
    assert 0.5 < identical.bytes_per_rank / different.bytes_per_rank < 0.75


def test_ranks_share_the_memory_and_outputs_add_to_it():
    bodies = pair(BALL, "SiC", 1.5)
    shares = np.array([cost(bodies, ranks).bytes_per_rank for ranks in (1, 2, 4, 8)])
    assert (shares[1:] / shares[:-1] > 0.5).all() and (shares[1:] / shares[:-1] < 0.7).all()
    assert cost(bodies, maps=True).bytes_per_rank > shares[0]


def test_the_forecast_rank_grows_as_the_gap_closes_until_the_dense_path_takes_over():
    forecast = forecast_ranks(pair(sphere(0.5, 3), "SiC", 3, moves=[[0, 0, 1.5], [0, 0, 1.005]]))
    ranks = [forecast.widths(index, 0.6, 1e-4)[0] for index in range(3)]
    assert ranks == sorted(set(ranks))
    assert [forecast.most_rank(index, 0.6, 1e-4, 1) is None for index in range(3)] == [0, 0, 1]
