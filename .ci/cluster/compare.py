"""Fails unless two results are complete and hold the same arrays:  compare.py FIRST.h5 SECOND.h5"""

import sys

import numpy as np

import mpifsc

first, second = map(mpifsc.load_result, sys.argv[1:])
assert first.complete and second.complete
assert first.array_names == second.array_names
np.testing.assert_array_equal(first.omegas, second.omegas)
for name in first.array_names:
    ours, theirs = first.array(name)[1], second.array(name)[1]
    difference = np.abs(ours - theirs).max() / np.abs(ours).max()
    print(f"{sys.argv[2]}: {name} differs by {difference:.1e} of its largest entry")
    assert difference < 1e-6
