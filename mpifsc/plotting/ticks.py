"""Ticks on logarithmic axes whose labels keep apart, however narrow the range."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

# From this many decades on, powers of ten are enough, and labels between them would touch.
_WIDE_DECADES = 2.0
# Numbers in this range are shorter written out than with a power of ten.
_PLAIN_RANGE = (1e-3, 1e5)


class _RoundLocator(LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if low <= 0 or math.log10(high / low) >= _WIDE_DECADES:
            return super().tick_values(vmin, vmax)
        is_lying = getattr(self.axis, "axis_name", "x") == "x"  # Its labels need more room.
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
        candidates: list[Locator] = [MaxNLocator(count, steps=[1, 2, 5, 10]) for count in (4, 8)]
        for ticks in (
            np.outer(decades, [1, 3]).ravel() if high > 30 * low else [],
            np.outer(decades, [1, 2, 5]).ravel(),
            *(locator.tick_values(low, high) for locator in candidates),
        ):
            inside = [float(tick) for tick in ticks if low <= tick <= high]
            if len(inside) >= (2 if is_lying and high < 8 * low else 3):
                break
        return inside


class _ShortFormatter(Formatter):
    def format_ticks(self, values: list[float]) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, math.inf)
        shown = [value for value in values if low <= value <= high]
        plain = all(_PLAIN_RANGE[0] <= value < _PLAIN_RANGE[1] for value in shown)
        return [f"{value:.8g}" if plain else self(value) for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"${scientific(x, 8)}$"


def scientific(value: float, digits: int) -> str:
    """Mathematical text, without its dollar signs, for a number with a power of ten."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):.{digits}g}{{\times}}"
    return f"{factor}10^{{{int(exponent)}}}"


def tidy_logarithmic(axis: Axis) -> None:
    """Label a few round numbers on a logarithmic axis, and nothing between them."""
    axis.set_major_locator(_RoundLocator())
    axis.set_major_formatter(_ShortFormatter())
    axis.set_minor_formatter(NullFormatter())
