"""The choice of groups, for a made-up cost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.flux.method import Cost
from mpifsc.linalg.petsc.tiling import grid_shape
from mpifsc.parallel.machine import Machine
from mpifsc.parallel.planner import choose_layout, shortage
from mpifsc.parallel.tasks import Workload

GB = 1e9


def cost(unknowns):
    return lambda ranks: Cost(unknowns, 20 * unknowns**2 / ranks, unknowns**3, 1 / ranks)


def sizes(layout):
    return [len(group) for group in layout.groups]


@pytest.mark.parametrize(
    ("unknowns", "frequencies", "memory", "expected"),
    [
        (10_000, 100, 64 * GB, [1] * 8),
        (10_000, 100, 6 * GB, [4, 4]),
        (10_000, 1, 64 * GB, [8]),
        (20_000, 4, 64 * GB, [2] * 4),
        (1_000, 1, 64 * GB, [1]),
    ],
    ids=["plenty of both", "short of memory", "one frequency", "few frequencies", "too small"],
)
def test_group_size_follows_memory_and_frequencies(unknowns, frequencies, memory, expected):
    layout = choose_layout(Machine.imagined(8, 1, memory, 8), cost(unknowns), frequencies)
    assert sizes(layout) == expected
    assert layout.fits


def test_without_petsc_ranks_stay_idle_and_lend_their_cores():
    machine = Machine.imagined(8, 2, 5 * GB, 4)
    layout = choose_layout(machine, cost(10_000), 100, distributed=False)
    assert layout.groups == ((0,), (2,), (4,), (6,))
    assert set(layout.threads.values()) == {2}
    assert "only 4 of 8 groups fit" in layout.notes[0]


def test_a_refusal_says_what_would_do():
    layout = choose_layout(Machine.imagined(4, 1, 4 * GB, 4), cost(30_000), 10)
    assert not layout.fits
    message = shortage(layout, cost(30_000), GB)
    assert "30,000 unknowns" in message
    assert "needs 16.8 GiB per rank in a group of 1, but only 3.73 GiB" in message
    assert "32 ranks per frequency would do" in message


def test_ranks_stay_idle_where_that_leaves_the_others_memory():
    """What each rank holds whatever the group's size outweighs its share of the matrices."""

    def replicated(ranks):
        return Cost(200_000, 5 * GB + 480 * GB / ranks, 1e16, 1 / ranks)

    full, thin = (
        choose_layout(Machine.imagined(n, 4, 256 * GB, 64), replicated, 1) for n in (64, 256)
    )
    assert full.fits and thin.fits
    [group] = thin.groups
    assert 64 <= len(group) < 256
    assert np.ptp(np.bincount(np.array(group) // 64)) <= 1
    assert "ranks are idle" in thin.notes[0]
    asked = choose_layout(Machine.imagined(256, 4, 256 * GB, 64), replicated, 1, group_size=64)
    assert asked.fits and asked.groups == (tuple(range(0, 256, 4)),)


@pytest.mark.parametrize(("ranks", "size"), [(7, 6), (17, 16), (97, 96), (128, 128), (1009, 1008)])
def test_a_thin_grid_is_avoided_at_the_cost_of_a_rank(ranks, size):
    layout = choose_layout(Machine.imagined(ranks, 1, 1e5 * GB, 1), cost(10**6), 1)
    rows, columns = grid_shape(layout.group_size)
    assert columns <= 2 * rows + 1
    assert 0.8 * size <= layout.group_size <= size


def test_groups_without_shared_matrices_need_no_grid():
    machine = Machine.imagined(7, 1, 64 * GB, 7)
    layout = choose_layout(machine, cost(20_000), 1, group_size=7, shares_matrices=False)
    assert sizes(layout) == [7]
    assert not layout.uses_petsc


def test_a_spare_rank_is_the_one_that_coordinates():
    layout = choose_layout(Machine.imagined(9, 1, 64 * GB, 9), cost(10_000), 9, group_size=4)
    assert layout.groups == ((1, 2, 3, 4), (5, 6, 7, 8))


@pytest.mark.parametrize(
    ("memory", "flops", "expected"),
    [(64, 2e12, "dense"), (64, 0.5e12, "compressed"), (1, 9e12, "compressed")],
    ids=["slower", "quicker", "alone in fitting"],
)
def test_compressed_matrices_are_taken_for_time_or_memory(memory, flops, expected):
    machine, small = Machine.imagined(2, 1, memory * GB, 2), Cost(10_000, 0.3 * GB, flops, 1)
    layout = choose_layout(machine, cost(10_000), 10, compressed_cost=small)
    assert (layout.matrices, sizes(layout), layout.fits) == (expected, [1, 1], True)


def test_a_sweep_or_an_adaptive_integral_fills_the_ranks():
    machine = Machine.imagined(512, 4, 64 * GB, 128)
    for frequencies, workload in ((1, Workload(1024)), (120, Workload(1, widest_batch=10**4))):
        assert (
            sizes(choose_layout(machine, cost(1000), frequencies, workload=workload)) == [1] * 512
        )


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    ranks=st.integers(1, 70),
    nodes=st.integers(1, 4),
    unknowns=st.integers(100, 80_000),
    frequencies=st.integers(1, 100),
    asked=st.none() | st.integers(1, 70),
)
def test_any_layout_is_sound(ranks, nodes, unknowns, frequencies, asked):
    machine = Machine.imagined(ranks, min(nodes, ranks), 32 * GB, 70)
    size = asked and min(asked, ranks)
    layout = choose_layout(machine, cost(unknowns), frequencies, group_size=size)
    working = [rank for group in layout.groups for rank in group]
    assert working == sorted(set(working))
    assert working[0] >= 0 and working[-1] < ranks
    assert len(layout.groups) <= frequencies
    assert layout.group_size >= (size or 1)
    for node in {seat.node for seat in machine.seats}:
        here = [rank for rank in working if machine.seats[rank].node == node]
        assert sum(layout.threads[rank] for rank in here) <= 70
        assert not layout.fits or len(here) * layout.cost.bytes_per_rank <= 32 * GB * (1 + 1e-12)
    if (
        size is None
        and cost(unknowns)(ranks).bytes_per_rank <= machine.memory_per_rank(range(ranks))[0]
    ):
        assert layout.fits
