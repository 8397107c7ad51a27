"""The part of a result that a table or a plot shows."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np

from mpifsc.arguments import as_path, require_instance, require_switches, wrong
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.outputs import PHI, Output
from mpifsc.results.doubts import phi_error_warnings
from mpifsc.results.file import load_result
from mpifsc.results.journal import journal_path
from mpifsc.results.pairs import has_flux, source_names, with_layer_sources
from mpifsc.results.power import Power, temperatures_of
from mpifsc.results.result import Result
from mpifsc.text import shorten, suggest

ResultOrPath = Result | str | os.PathLike[str]
Warn = Callable[[str], None]
# A frequency in rad/s, or None for the integral, and some outputs there, the configuration first.
Frame = tuple[float | None, list[Floats]]


@dataclass(frozen=True)
class Selection:
    """What the user chose. None stands for all, or in a picture for a sensible one.

    omega: in rad/s, whatever the `unit` in which a table gives frequencies.
    """

    configuration: str | None = None
    source: str | None = None
    target: str | None = None
    omega: float | None = None
    integrated: bool = False
    temperatures: Mapping[str, float] | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        require_instance(Real | None, "one number of rad/s", omega=self.omega)
        require_instance(str | None, "the name of a unit", unit=self.unit)
        require_switches(integrated=self.integrated)

    def allow_only(self, allowed: Sequence[str], where: str) -> None:
        """Refuse a choice that would be ignored, as the user would take it to be in force."""
        for name, value in vars(self).items():
            if name not in allowed and value is not None and value is not False:
                raise InputError(f"{where} takes no {name!r} option")
        if self.integrated or self.temperatures is not None:
            if self.omega is not None:
                raise InputError(
                    "choose one frequency, or the integral over frequency at given temperatures, "
                    "but not both"
                )
            if self.unit is not None:
                raise InputError("'unit' is that of the frequencies, and an integral has none")


class View:
    """A result, with the user's choices turned into indices. Doubts go to `warn`, once each.

    names: of all targets. `bodies`, `layers` and `environment` are their indices.
    configurations, sources, targets: the indices of those chosen. A layer can be a source.
    """

    def __init__(self, result: ResultOrPath, selection: Selection, warn: Warn | None) -> None:
        if not isinstance(result, Result):
            result = load_result(as_path("result", result, "a Result or the path of one"))
        if warn is not None and not callable(warn):
            raise wrong("warn", "a function that takes a message", warn)
        self.result, self.scene, self.selection = result, result.scene, selection
        self.names = result.target_names
        self.environment = len(self.names) - 1
        self.bodies = range(len(self.scene.bodies))
        self.layers = range(len(self.bodies), self.environment)
        self.configurations = indices_of(
            "configuration", selection.configuration, result.configuration_names
        )
        self.sources = indices_of("source", selection.source, source_names(self.scene))
        self.targets = indices_of("target", selection.target, self.names)
        if not self.pairs and self.layers and self.sources != self.targets:
            raise InputError(
                "the source or the target must be a body: a layer is infinite, and so is its flux "
                "to another layer or to the environment"
            )
        if not self.pairs:
            raise InputError("the source and the target must differ")
        self._warn: Warn = warn or warnings.warn
        self._warned: set[str] = set()

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The chosen (source, target) that have a Φ."""
        return [(s, t) for s in self.sources for t in self.targets if has_flux(self.scene, s, t)]

    @property
    def integrated(self) -> bool:
        """Whether the integral over frequency is chosen."""
        return bool(self.selection.integrated) or self.selection.temperatures is not None

    @property
    def adaptive(self) -> bool:
        """Whether the integral chose the result's frequencies."""
        return self.result.description.omegas is None

    @property
    def temperatures(self) -> Floats:
        """(targets,) in K: the job's, with those that the user replaced."""
        return temperatures_of(self.scene, self.selection.temperatures)

    @property
    def files(self) -> list[Path]:
        """Those that hold the result, and those that its job read.

        The job's names for them are also tried beside the result, as both may have been moved.
        """
        path, job = self.result.path, self.result.resolved
        if path is None:
            return list(self.result.description.inputs)
        tables = [*job.get("bodies", ()), *job.get("materials", {}).values(), job.get("spectrum")]
        named = [t[key] for t in tables for key in ("mesh", "table", "file") if t and key in t]
        beside = [path.parent / os.path.expanduser(name) for name in named]
        inputs = filter(os.path.exists, (*self.result.description.inputs, *beside))
        return [path, journal_path(path.resolve()), *inputs]

    def warn(self, *messages: str) -> None:
        """Pass on those messages that are new."""
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                self._warn(message)

    def warn_of_result(self) -> None:
        """Say if the run is unfinished or Φ is in doubt. Warnings on meshes are not repeated."""
        if not self.result.complete:
            wanted = self.result.description.omegas
            share = f"{len(self.result.omegas)}" + ("" if wanted is None else f" of {len(wanted)}")
            self.warn(f"the result is partial: {share} frequencies are done")
        self.warn(*self.result.description.notes, *phi_error_warnings(self.result))

    def only_bodies(self, what: str) -> None:
        """Drop the layers from the sources, for `what` exists for bodies alone."""
        self.sources = [source for source in self.sources if source in self.bodies]
        if not self.sources:
            raise InputError(
                f"{what} is that of a body, and {shorten(str(self.selection.source))} is a layer"
                + ("; choose it as the target" if what == "a map" else "")
            )
        if not self.pairs:
            raise InputError("the source and the target must differ")

    def power(self) -> Power:
        """The integrals, with the layers after the bodies on the axis of sources.

        Entries that are not among the `pairs` mean nothing.
        """
        total = self.result.power(self.selection.temperatures)
        self.warn(*total.warnings)
        if total.from_layers is None:
            return total
        stacked = {"net": np.concatenate([total.net, total.from_layers.net], axis=1)}
        for name in ("power", "conductance", "relative_error"):
            stacked[name] = with_layer_sources(getattr(total, name))
            stacked[name][:, len(self.bodies) :, : len(self.bodies)] = getattr(
                total.from_layers, name
            )
        return Power(total.temperatures, warnings=total.warnings, from_layers=None, **stacked)

    def omegas(self, output: Output = PHI) -> Floats:
        """The chosen frequencies (rad/s) among those at which an output is stored."""
        stored, chosen = self.result.array_omegas(output.name), self.selection.omega
        if chosen is None:
            return stored
        try:
            self.result.each(output.name, [chosen])  # Refuses a frequency that is not stored.
        except InputError as error:
            raise InputError(
                f"{error}; --omega is in rad/s and --wavelength in µm, whatever --unit says"
            ) from None
        return stored[[np.argmin(np.abs(stored - chosen))]]

    def phi(self, omegas: Floats) -> Floats:
        """(frequencies, all configurations, bodies and layers, targets) at stored `omegas`."""
        return with_layer_sources(self.result.phi[np.searchsorted(self.result.omegas, omegas)])

    def frames(self, *outputs: Output) -> Iterator[Frame]:
        """Outputs at each chosen frequency, or their integrals."""
        names = [output.name for output in outputs]
        if self.integrated:
            integrals = [self.result.integrated(n, self.selection.temperatures) for n in names]
            self.warn(*(message for integral in integrals for message in integral.warnings))
            return iter([(None, [integral.values for integral in integrals])])
        omegas = self.omegas(outputs[0])
        arrays = zip(*(self.result.each(name, omegas) for name in names), strict=True)
        return zip(omegas.tolist(), map(list, arrays), strict=True)

    def one_configuration(self) -> int:
        """The index of the first one chosen, for a picture, which has room for one."""
        first = self.configurations[0]
        if len(self.configurations) > 1:
            self.warn(
                f"showing configuration {self.result.configuration_names[first]!r}, the first of "
                f"{len(self.configurations)}; choose another with --configuration"
            )
        return first

    def prefer_integral(self) -> None:
        """Choose it for an adaptive job, whose frequencies mean little one by one."""
        everywhere = self.result.description.output_omegas is None
        by_frequency = self.selection.omega is not None or self.selection.unit is not None
        if self.adaptive and everywhere and not by_frequency:
            self.selection = replace(self.selection, integrated=True)

    def one_frame(self, *outputs: Output) -> Frame:
        """For a picture: the chosen frequency or integral, or else where Φ is largest."""
        self.prefer_integral()
        if not self.integrated and len(omegas := self.omegas(outputs[0])) > 1:
            sources, targets = np.transpose(self.pairs)
            phi = self.phi(omegas)[:, self.configurations[0], sources, targets]
            peak = float(omegas[phi.sum(axis=1).argmax()])
            self.selection = replace(self.selection, omega=peak)
            self.warn(f"showing {peak:.7g} rad/s, where Φ is largest; choose another with --omega")
        return next(self.frames(*outputs))

    def map_parts(self, body: int) -> Iterator[tuple[int, slice]]:
        """The surfaces that bound a body, and where their triangles lie in a flux map."""
        start = self.scene.map_slices()[body].start
        for surface in self.scene.boundary(body):
            stop = start + len(self.scene.bodies[surface].surface.triangles)
            yield surface, slice(start, stop)
            start = stop


def indices_of(what: str, chosen: str | None, names: Sequence[str]) -> list[int]:
    """The index of the `chosen` name, or all for None. `what` is what a refusal calls it."""
    if chosen is None:
        return list(range(len(names)))
    chosen = str(chosen)  # A sweep names its configurations 0, 1, ...
    if chosen not in names:
        raise InputError(f"there is no {what} {shorten(chosen)}{suggest(chosen, names)}")
    return [names.index(chosen)]


def printable(text: str) -> str:
    """Control characters spelt out, so that a name cannot break a line or drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
