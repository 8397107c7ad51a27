"""Logarithmic axes of any range have labels, and those keep apart."""

import numpy as np
from legibility import illegible

from mpifsc.plotting import style
from mpifsc.plotting.ticks import tidy_logarithmic


def test_any_range_has_two_labels_that_keep_apart():
    random = np.random.default_rng(3)
    for _ in range(3):
        with style.styled(print):
            panels = style.panels(6)
        for axes in panels:
            low = 10 ** random.choice([-12, 0, 14]).astype(float) * random.uniform(1, 10)
            high = low * 10 ** (3 * random.uniform(0.1, 1) ** 2)
            axes.set(xscale="log", xlim=(low, high), yticks=[])
            tidy_logarithmic(axes.xaxis)
            assert sum(low <= tick <= high for tick in axes.get_xticks()) >= 2
        assert illegible(axes.figure) == []
