"""On two ranks: an outcome of more than 2 GiB must reach rank 0, and come back in a broadcast."""

import numpy as np

from mpifsc.parallel.queue import share_tasks
from mpifsc.parallel.tasks import Task
from mpifsc.parallel.world import launched_world

ENTRIES = 2**28 + 5
stored = []


class OneTask:
    def next_batch(self):
        return [] if stored else [Task(1.0, (0,))]

    def store(self, outcome):
        stored.append(outcome)


def solve(task):
    outcome = np.zeros(ENTRIES)
    outcome[[0, -1]] = 3, 4
    yield outcome


world = launched_world()
share_tasks(world, [(1,)], solve, OneTask() if world.rank == 0 else None)
shared = world.on_root(stored.pop)
assert (shared.shape, shared[0], shared[-1]) == ((ENTRIES,), 3, 4)
print(f"rank {world.rank} has all {shared.nbytes:,} bytes")
