"""One column of a table as it was read, and the mending of the noise in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mpifsc.arrays import Complexes, Floats, Indices
from mpifsc.errors import InputError
from mpifsc.materials.checks import SIGN_CONVENTION
from mpifsc.materials.tables.tabulated import SAME_FREQUENCY, Curve
from mpifsc.materials.units import describe_omega, describe_wavelength, describe_wavelengths

# Takes one warning.
Warn = Callable[[str], object]

_LARGEST_VALUE = 1e100
# A negative loss, over |n + ik| or 2|ε|, is rounding below the first of these and noise below the
# second. Up to the third it is noise too if it is that share of the table's peak loss at most.
# Querry's reflectance data for sapphire and haematite reach 0.03.
_ROUNDING, _SLIGHT_GAIN, _MOST_NOISE = 1e-12, 0.01, 0.1
# Tables repeat a frequency where it was rounded or mistyped, or where two measurements join.
# Any number of repeats may differ by the first share. By the second, only a few may: many are two
# sets of data, such as the two rays of a crystal.
_CLOSE_REPEAT, _LOOSE_REPEAT = 0.02, 0.1
_FEW_REPEATS, _FEW_REPEATS_SHARE = 2, 0.05
_LINES_NAMED = 4


@dataclass(frozen=True)
class Samples:
    """One quantity as read: in the file's order, with the line of each value."""

    role: str
    omegas: Floats
    values: Complexes
    lines: Indices

    def curve(self, label: str, warn: Warn, real_part: Complexes | None = None) -> Curve:
        """The values checked and sorted, with repeats averaged and a slight gain set to zero.

        label: the file, for messages.
        real_part: for a loss, the n, Re ε or Re μ that goes with each value.
        """
        self._check(label)
        mended = self._without_gain(label, warn, real_part)
        order = np.argsort(self.omegas, kind="stable")
        ordered = Samples(self.role, self.omegas[order], mended.values[order], self.lines[order])
        return ordered._without_repeats(label, warn)

    def _check(self, label: str) -> None:
        is_complex = self.role in ("eps", "mu")
        faults = [
            (~(np.abs(self.values) < _LARGEST_VALUE), "is too large"),
            ((self.values.imag != 0) & (not is_complex), "must be a real number"),
            ((self.values.real < 0) & (self.role == "n"), "is negative; is it ε, or a slip?"),
        ]
        for bad, reason in faults:
            if bad.any():
                raise InputError(f"{self._entry(label, int(bad.argmax()))} {reason}")

    def _without_gain(self, label: str, warn: Warn, real_part: Complexes | None) -> "Samples":
        is_loss = self.role == "k" or self.role.endswith("_im")
        loss = self.values.real if is_loss else self.values.imag
        negative = loss < 0
        if not negative.any():
            return self
        size = np.abs(self.values if real_part is None else real_part + 1j * loss)
        # ε = (n + ik)², so the same noise is twice as large a share of it.
        gain = -loss / np.maximum(size, 1) / (1 if self.role == "k" else 2)
        # A transparent sample's noise may outweigh its loss, but only in a few of its rows.
        is_stray = negative.sum() <= max(1, (loss > 0).sum()) and negative.mean() < 0.5
        if loss.sum() <= 0 and gain.max() > (_SLIGHT_GAIN if is_stray else _ROUNDING):
            entry = self._entry(label, int(np.argmax(gain > _ROUNDING)))
            raise InputError(f"{entry} means gain (Im ε < 0). {SIGN_CONVENTION}")
        is_noise = (gain <= _MOST_NOISE) & (-loss <= _MOST_NOISE * loss.max())
        too_much = (gain > _SLIGHT_GAIN) & ~is_noise
        if too_much.any():
            raise InputError(
                f"{self._entry(label, int(too_much.argmax()))} means gain (Im ε < 0), too much to "
                f"be noise; correct or remove {_lines(self.lines[too_much])}"
            )
        low, high = self.omegas[negative].min(), self.omegas[negative].max()
        where = describe_wavelength(low) if low == high else describe_wavelengths(low, high)
        name = self.role if is_loss else f"Im {self.role}"
        warn(
            f"{label}, {_lines(self.lines[negative])}: {name} is slightly negative (down to "
            f"{loss.min():g}, at {where}), which is taken as noise and set to 0"
        )
        lossless = 0 if is_loss else self.values.real
        return replace(self, values=np.where(negative, lossless, self.values))

    def _without_repeats(self, label: str, warn: Warn) -> Curve:
        omegas, values = self.omegas, self.values
        repeats = np.diff(omegas) <= SAME_FREQUENCY * omegas[1:]
        conflicts = repeats & (_conflicts(values.real, repeats) | _conflicts(values.imag, repeats))
        if conflicts.any():
            first = int(conflicts.argmax())
            raise InputError(
                f"{label}, {_lines(self.lines[first : first + 2])}: two different values of "
                f"{self.role} at {describe_omega(omegas[first])}; remove one"
            )
        starts = np.flatnonzero(np.concatenate([[True], ~repeats]))
        if len(starts) < 2:
            raise InputError(f"{label}: {self.role} is needed at two frequencies or more")
        if repeats.any():
            repeated = np.append(repeats, False) | np.append(False, repeats)
            warn(
                f"{label}, {_lines(self.lines[repeated])}: a frequency is repeated (first at "
                f"{describe_wavelength(omegas[1:][repeats][0])}); its rows are averaged"
            )
        counts = np.diff(np.append(starts, len(omegas)))
        means: np.ndarray = np.add.reduceat(values, starts) / counts
        return Curve(omegas[starts], means)

    def _entry(self, label: str, index: int) -> str:
        value = self.values[index]
        shown = f"{value.real:g}" + (f"{value.imag:+g}i" if value.imag else "")
        return f"{label}, line {self.lines[index]}: {self.role} = {shown}"


def _conflicts(values: Floats, repeats: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each step between sorted rows: whether it is a repeat that noise cannot explain."""
    steps = np.abs(np.diff(values))
    size = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    apart = repeats & (steps > _CLOSE_REPEAT * size)
    if apart.sum() > max(_FEW_REPEATS, _FEW_REPEATS_SHARE * len(values)):
        # The last digit of a weak loss is a large share of it, but not of n.
        return apart & (steps > _SLIGHT_GAIN)
    # On a steep flank, a row with its neighbour's frequency differs by one of the flank's steps.
    padded = np.pad(steps, 1)
    flank = 2 * np.minimum(padded[:-2], padded[2:])
    return np.asarray(apart & (steps > np.maximum(_LOOSE_REPEAT * np.maximum(size, 1), flank)))


def _lines(numbers: Indices) -> str:
    *others, last = np.unique(numbers).tolist()
    if len(others) >= _LINES_NAMED:
        return f"{len(others) + 1} lines from {others[0]} to {last}"
    return f"lines {', '.join(map(str, others))} and {last}" if others else f"line {last}"
