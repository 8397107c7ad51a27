"""How frequencies and their sweeps are cut into tasks."""

import heapq
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.parallel.tasks import Workload


def elapsed(tasks, groups, shared, each):
    """When the last group ends, if a free one takes the next task."""
    clocks = [0.0] * groups
    for task in tasks:
        heapq.heapreplace(clocks, clocks[0] + shared + each * len(task.configurations))
    return max(clocks)


@pytest.mark.parametrize(
    ("frequencies", "configurations"), [(640, 1), (1, 640), (1, 64), (40, 200), (65, 100), (3, 500)]
)
def test_64_groups_are_kept_busy(frequencies, configurations):
    left = dict.fromkeys(range(frequencies), range(configurations))
    tasks = Workload(configurations).tasks(left, 64)
    assert frequencies * configurations / 64 > 0.9 * elapsed(tasks, 64, 0, 1)


def test_frequencies_stay_whole_while_there_are_enough_or_cutting_gains_nothing():
    left = dict.fromkeys(range(9), range(10))
    parts = Counter(task.omega for task in Workload(10, None, 0.3).tasks(left, 4))
    assert list(parts.values()) == [1] * 8 + [4]
    assert len(Workload(10, None, 0.99).tasks(left, 4)) == 9


def test_groups_end_together_although_high_frequencies_cost_more():
    clocks = [0] * 8
    for task in Workload().tasks(dict.fromkeys(range(1, 25), (0,)), 8):
        heapq.heapreplace(clocks, clocks[0] + task.omega**2)
    assert sum(clocks) / 8 > 0.95 * max(clocks)


def test_a_batch_fills_its_rounds_on_any_number_of_groups():
    for groups in range(1, 300):
        size = Workload(1, 500).batch_size(groups)
        assert size > 0.88 * groups * -(-size // groups)


def test_batches_widen_only_where_cutting_sweeps_would_repeat_much():
    assert [Workload(1, 500).batch_size(groups) for groups in (1, 128, 900)] == [8, 128, 500]
    assert Workload(100, 500, 0.01).batch_size(128) == 8
    assert Workload(100, 500, 0.9).batch_size(128) == 128


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    frequencies=st.integers(1, 40),
    configurations=st.integers(1, 60),
    groups=st.integers(1, 70),
    shared=st.floats(0, 1),
    step=st.integers(1, 3),
)
def test_tasks_cover_what_is_left_once_and_never_take_longer(
    frequencies, configurations, groups, shared, step
):
    workload = Workload(configurations, None, shared)
    left = dict.fromkeys(range(frequencies), range(0, configurations, step))
    tasks = workload.tasks(left, groups)
    covered = sorted((task.omega, index) for task in tasks for index in task.configurations)
    assert covered == [(omega, index) for omega in left for index in left[omega]]
    time = elapsed(tasks, groups, shared, (1 - shared) / configurations)
    assert time <= workload.duration(frequencies, groups) + 1e-6 <= -(-frequencies // groups) + 1e-5
