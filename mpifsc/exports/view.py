"""The part of a result that a table or a plot shows."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.scene import ENVIRONMENT
from mpifsc.results.file import load_result
from mpifsc.results.journal import journal_path
from mpifsc.results.power import Power
from mpifsc.results.result import Result
from mpifsc.text import shorten, suggest

ResultOrPath = Result | str | os.PathLike[str]
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Selection:
    """What the user chose. None stands for all, or in a picture for a sensible one."""

    configuration: str | None = None
    source: str | None = None
    target: str | None = None
    omega: float | None = None
    integrated: bool = False
    temperatures: Mapping[str, float] | None = None

    def allow_only(self, allowed: Sequence[str], where: str) -> None:
        """Refuse a choice that would be ignored, as the user would take it to be in force."""
        for name, value in vars(self).items():
            if name not in allowed and value is not None and value is not False:
                raise InputError(f"{where} takes no {name!r} option")
        if self.omega is not None and (self.integrated or self.temperatures is not None):
            raise InputError(
                "choose one frequency, or the integral over frequency at given temperatures, "
                "but not both"
            )


class View:
    """A result, with the user's choices turned into indices. Doubts go to `warn`, once each."""

    def __init__(self, result: ResultOrPath, selection: Selection, warn: Warn | None) -> None:
        if not isinstance(result, Result):
            result = load_result(result)
        self.result, self.scene, self.selection = result, result.scene, selection
        self.names = (*result.body_names, ENVIRONMENT)
        self.environment = len(result.body_names)
        self.configurations = indices_of(
            "configuration", selection.configuration, result.configuration_names
        )
        self.sources = indices_of("source", selection.source, result.body_names)
        self.targets = indices_of("target", selection.target, self.names)
        if not self.pairs:
            raise InputError("the source and the target must differ")
        self._warn: Warn = warn or warnings.warn
        self._warned: set[str] = set()

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(s, t) for s in self.sources for t in self.targets if s != t]

    @property
    def integrated(self) -> bool:
        return self.selection.integrated or self.selection.temperatures is not None

    @property
    def adaptive(self) -> bool:
        return self.result.description.omegas is None

    @property
    def temperatures(self) -> Floats:
        """(B+1,) the job's, with those that the user replaced."""
        given = self.selection.temperatures or {}
        stored = zip(self.names, self.result.temperatures, strict=True)
        return np.array([given.get(name, kelvin) for name, kelvin in stored], dtype=float)

    @property
    def files(self) -> list[Path]:
        """Those that hold the result."""
        path = self.result.path
        return [] if path is None else [path, journal_path(path.resolve())]

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                self._warn(message)

    def warn_of_result(self) -> None:
        """Say if the run is unfinished, and repeat what it warned of."""
        if not self.result.complete:
            wanted = self.result.description.omegas
            share = f"{len(self.result.omegas)}" + ("" if wanted is None else f" of {len(wanted)}")
            self.warn(f"the result is partial: {share} frequencies are done")
        self.warn(*self.result.warnings)

    def power(self) -> Power:
        power = self.result.power(self.selection.temperatures)
        self.warn(*power.warnings)
        return power

    def omegas(self, name: str) -> Floats:
        """The chosen frequencies among those at which an output is stored."""
        stored, chosen = self.result.array_omegas(name), self.selection.omega
        if chosen is None:
            return stored
        self.result.each(name, [chosen])  # Refuses a frequency that is not stored.
        return stored[[np.argmin(np.abs(stored - chosen))]]

    def layers(self, *names: str) -> Iterator[tuple[float | None, list[Floats]]]:
        """Outputs at each chosen frequency, or their integrals with None for the frequency."""
        if self.integrated:
            integrals = [self.result.integrated(n, self.selection.temperatures) for n in names]
            self.warn(*(message for integral in integrals for message in integral.warnings))
            return iter([(None, [integral.values for integral in integrals])])
        omegas = self.omegas(names[0])
        outputs = zip(*(self.result.each(name, omegas) for name in names), strict=True)
        return zip(omegas.tolist(), map(list, outputs), strict=True)

    def one_configuration(self) -> int:
        """For a picture, which has room for one."""
        first = self.configurations[0]
        if len(self.configurations) > 1:
            self.warn(
                f"showing configuration {self.result.configuration_names[first]!r}, the first of "
                f"{len(self.configurations)}; choose another with --configuration"
            )
        return first

    def prefer_integral(self) -> None:
        """The frequencies of an adaptive integral mean little one by one."""
        everywhere = self.result.description.output_omegas is None
        if self.adaptive and everywhere and self.selection.omega is None:
            self.selection = replace(self.selection, integrated=True)

    def one_layer(self, *names: str) -> tuple[float | None, list[Floats]]:
        """For a picture: the chosen frequency or integral, or else where Φ is largest."""
        self.prefer_integral()
        if not self.integrated and len(omegas := self.omegas(names[0])) > 1:
            phi = self.result.phi[np.searchsorted(self.result.omegas, omegas)]
            sources, targets = np.transpose(self.pairs)
            peak = float(omegas[phi[:, self.configurations[0], sources, targets].sum(1).argmax()])
            self.selection = replace(self.selection, omega=peak)
            self.warn(f"showing {peak:.7g} rad/s, where Φ is largest; choose another with --omega")
        return next(self.layers(*names))

    def map_parts(self, body: int) -> Iterator[tuple[int, slice]]:
        """The surfaces that bound a body, and where their triangles lie in a flux map."""
        start = self.scene.map_slices()[body].start
        for surface in self.scene.boundary(body):
            stop = start + len(self.scene.bodies[surface].surface.triangles)
            yield surface, slice(start, stop)
            start = stop


def printable(text: str) -> str:
    """Control characters spelt out, so that a name cannot break a line or drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def indices_of(what: str, chosen: str | None, names: Sequence[str]) -> list[int]:
    if chosen is None:
        return list(range(len(names)))
    chosen = str(chosen)  # A sweep names its configurations 0, 1, ...
    if chosen not in names:
        raise InputError(f"there is no {what} {shorten(chosen)}{suggest(chosen, names)}")
    return [names.index(chosen)]
