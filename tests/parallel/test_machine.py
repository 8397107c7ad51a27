"""Limits read from a made-up /proc and /sys, and their sharing among ranks."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from mpifsc.parallel.machine import Machine, Seat, own_seat
from mpifsc.parallel.threads import limited_threads, wanted_threads

GIB = 2**30


def system(root, files):
    for name, text in ({"proc/meminfo": f"MemAvailable: {64 * 2**20} kB\n"} | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(text))
    return root


def test_cgroup_v2_limit_of_an_ancestor_with_cache_counted_free(tmp_path):
    files = {
        "proc/self/cgroup": "0::/slurm/job_7/task_0\n",
        "proc/self/mountinfo": "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
        "sys/fs/cgroup/slurm/job_7/task_0/memory.max": "max\n",
        "sys/fs/cgroup/slurm/job_7/task_0/cpu.max": "max 100000\n",
        "sys/fs/cgroup/slurm/job_7/memory.max": 8 * GIB,
        "sys/fs/cgroup/slurm/job_7/memory.current": 5 * GIB,
        "sys/fs/cgroup/slurm/job_7/memory.stat": f"active_file {GIB}\ninactive_file {2 * GIB}\n",
        "sys/fs/cgroup/slurm/job_7/cpu.max": "350000 100000\n",
        "sys/fs/cgroup/slurm/job_8/memory.max": GIB,
    }
    seat = own_seat(system(tmp_path, files), {})
    size, limit = Machine([seat, seat]).memory_per_rank([0, 1])
    assert size == 3 * GIB
    assert limit.endswith("job_7")
    assert list(seat.quotas.values()) == [3.5]


def test_cgroup_v1_as_a_container_sees_it(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/docker/abc/inner\n2:cpu,cpuacct:/docker/abc\n0::/\n",
        "proc/self/mountinfo": (
            "1 0 0:1 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
            "2 0 0:2 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
        ),
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 9223372036854771712,
        "sys/fs/cgroup/memory/inner/memory.limit_in_bytes": 4 * GIB,
        "sys/fs/cgroup/memory/inner/memory.usage_in_bytes": 2 * GIB,
        "sys/fs/cgroup/memory/inner/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}\n",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "200000\n",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    }
    seat = own_seat(system(tmp_path, files), {})
    assert Machine([seat]).memory_per_rank([0])[0] == 3 * GIB
    assert list(seat.quotas.values()) == [2]


@pytest.mark.parametrize(
    ("environment", "gibibytes"),
    [
        ({}, 64),
        ({"SLURM_MEM_PER_NODE": "0"}, 64),
        ({"SLURM_MEM_PER_NODE": "16384"}, 16),
        ({"SLURM_MEM_PER_CPU": "2048", "SLURM_CPUS_ON_NODE": "6"}, 12),
    ],
)
def test_slurm_limits(tmp_path, environment, gibibytes):
    seat = own_seat(system(tmp_path, {}), environment)
    charged = seat.resident_bytes if gibibytes < 64 else 0
    assert Machine.from_seats([seat]).memory_per_rank([0])[0] == gibibytes * GIB - charged


def test_hardware_threads_are_not_cores(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2, 3})
    siblings = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    files = {siblings.format(cpu): f"{cpu % 2},{cpu % 2 + 2}\n" for cpu in range(4)}
    assert own_seat(system(tmp_path, files), {}).cores == {0, 1}


@pytest.mark.parametrize(
    ("cores", "options", "threads"),
    [
        ([range(8)] * 3, {}, [2, 2, 2]),
        ([range(4), range(4, 8), range(4, 8)], {}, [4, 2, 2]),
        ([range(2)] * 3, {}, [1, 1, 1]),
        ([range(64)] * 2, {"quotas": {"pod": 6.5}}, [3, 3]),
        ([range(8)], {"neighbours": 4}, [2]),
    ],
    ids=["unbound", "bound to sockets", "oversubscribed", "quota", "one of four jobs"],
)
def test_cores_are_shared(cores, options, threads):
    machine = Machine([Seat("node", frozenset(allowed), {}, **options) for allowed in cores])
    assert list(machine.cores_per_rank(range(len(cores))).values()) == threads


@settings(derandomize=True, deadline=None)
@given(st.lists(st.frozensets(st.integers(0, 15), min_size=1), min_size=1, max_size=6))
def test_only_a_rank_s_first_thread_may_oversubscribe(masks):
    threads = Machine([Seat("node", mask, {}) for mask in masks]).cores_per_rank(range(len(masks)))
    assert all(1 <= threads[rank] <= len(mask) for rank, mask in enumerate(masks))
    assert sum(count for count in threads.values() if count > 1) <= len(frozenset().union(*masks))


def test_the_flag_beats_the_variables():
    assert wanted_threads(None, {"OMP_NUM_THREADS": "many"}) is None
    assert wanted_threads(None, {"OMP_NUM_THREADS": "4,1", "MKL_NUM_THREADS": "8"}) == 4
    assert wanted_threads(6, {"OMP_NUM_THREADS": "1"}) == 6


def test_every_pool_is_limited_and_then_restored():
    with limited_threads(2):
        with limited_threads(1):
            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        assert max(pool["num_threads"] for pool in threadpool_info()) == 2
