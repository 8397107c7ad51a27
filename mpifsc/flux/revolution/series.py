"""The sum over azimuthal modes, and when to end it."""

from dataclasses import dataclass, field

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.flux.revolution.discretisation import QUADRATURE_MARGIN, Discretisation

# The share of the tolerance that the modes left out may take.
_TAIL_SHARE = 0.25
# Terms that do not fall are taken to go on for the forecast number of modes, and at least this.
_LONGEST_TAIL = 50
# A Φ that is all rounding errors never settles; this many times the forecast are tried.
_MOST_FORECASTS = 6
# The slowest fall among this many terms counts, so that a dip in them does not end the sum.
_RECENT_MODES = 6
# The modes, after m = 0, whose terms must fall steadily before the rest is extrapolated.
_STEADY_MODES = 4
# Of the extrapolated rest. A slower series may lie hidden under the one that shows.
_LEAST_DOUBT = 0.03
# Channels under this share of the strongest are rounding errors.
_FAINTEST_CHANNEL = 1e-13


@dataclass(eq=False)
class ModeTerm:
    """What mode m gives. For m > 0, the mode -m gives the same again.

    phi, change: (bodies, targets): Φ, and how much it changes if every order is lowered by one.
    channels: (bodies, targets, count), largest first.
    parts: whatever else adds up over the modes, by the name of the output that it leads to.
    """

    phi: Floats
    change: Floats
    channels: Floats
    parts: dict[str, Matrix] = field(default_factory=dict)


class ModeSeries:
    """Takes the terms of one configuration, from m = 0 up. `total` holds their sums."""

    def __init__(self, problem: Discretisation) -> None:
        self._problem, self._tolerance = problem, problem.tolerance
        self._slowest_fall = 1 - 1 / max(_LONGEST_TAIL, problem.likely_modes)
        self._terms: list[Floats] = []
        self._has_new_channels = False
        self.total: ModeTerm

    def add(self, term: ModeTerm) -> None:
        """The next mode's."""
        self._terms.append(np.abs(term.phi) * (2 if self._terms else 1))
        if len(self._terms) == 1:
            self.total = term
            return
        total, count = self.total, term.channels.shape[-1]
        total.phi, total.change = total.phi + 2 * term.phi, total.change + 2 * term.change
        total.parts = {name: part + 2 * term.parts[name] for name, part in total.parts.items()}
        if count:
            least = np.maximum(total.channels[..., -1], _FAINTEST_CHANNEL * total.channels[..., 0])
            is_new = term.channels[..., 0] > least
            self._has_new_channels = bool(is_new[self._problem.is_finite].any())
            merged = np.concatenate([total.channels, term.channels, term.channels], axis=-1)
            total.channels = -np.sort(-merged, axis=-1)[..., :count]

    @property
    def is_complete(self) -> bool:
        """Whether further modes would add nothing that matters."""
        problem, modes = self._problem, len(self._terms)
        if modes < problem.fewest_modes or self._has_new_channels:
            return False
        settled = self._rest()[1] <= _TAIL_SHARE * self._tolerance * np.abs(self.total.phi)
        is_settled = bool(settled[problem.is_finite].all())
        return is_settled or modes > _MOST_FORECASTS * problem.likely_modes

    @property
    def phi(self) -> Floats:
        """(bodies, targets): the sum, with what is known of the modes that were left out."""
        return self.total.phi + self._rest()[0]

    @property
    def error(self) -> Floats:
        """(bodies, targets): the estimated absolute error of Φ. All of a Φ that has no limit."""
        phi = np.abs(self.total.phi)
        integrals = phi * self._problem.tolerance * 10 / QUADRATURE_MARGIN
        error = self.total.change + self._rest()[1] + integrals
        return np.where(self._problem.is_finite, error, phi)

    @property
    def excess(self) -> float:
        """The largest relative error of any Φ that has a limit, over the tolerance."""
        phi = np.abs(self.total.phi)
        counted = self._problem.is_finite & (phi > 0)
        return float((self.error[counted] / phi[counted]).max(initial=0)) / self._tolerance

    def _rest(self) -> tuple[Floats, Floats]:
        """What the modes that are left out add to Φ, and the error of that.

        Across a narrow gap the terms fall slowly, but so steadily that Aitken's rule sums the rest.
        Its error follows from how that sum moved with each of the last terms.
        """
        bound = self._tail()
        if len(self._terms) <= _STEADY_MODES:
            return np.zeros_like(bound), bound
        last = np.array(self._terms[-_STEADY_MODES:])
        falls = np.divide(last[1:], last[:-1], out=np.ones_like(last[1:]), where=last[:-1] > 0)
        is_steady = (falls < self._slowest_fall).all(axis=0) & self._problem.is_finite
        falls = np.minimum(falls, self._slowest_fall)
        rests = last[1:] * falls / (1 - falls)
        moves = np.abs(last[2:] + rests[1:] - rests[:-1]).max(axis=0)
        error = np.maximum(moves / (1 - falls.max(axis=0)), _LEAST_DOUBT * bound)
        is_better = is_steady & (error < bound)
        return np.where(is_better, rests[-1], 0), np.where(is_better, error, bound)

    def _tail(self) -> Floats:
        """The rest of a geometric series that falls like the last terms; at least the last term."""
        last = np.array(self._terms[1:][-_RECENT_MODES:])
        falls = np.divide(last[1:], last[:-1], out=np.zeros_like(last[1:]), where=last[:-1] > 0)
        fall = np.clip(falls.max(axis=0), 0.5, self._slowest_fall)
        return last[-1] * fall / (1 - fall)
