"""The choice of groups, for a made-up cost."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.flux.method import Cost
from mpifsc.parallel.machine import Machine
from mpifsc.parallel.planner import choose_layout, shortage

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
