"""The arrays that a frequency can give. Results, exports and plots all read these declarations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import C_UM_PER_S
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene

# A source is a body. Targets and partners are the bodies, the layers, and last the environment.
_AXIS_LENGTHS: dict[str, Callable[[Scene, Request], int]] = {
    "source": lambda scene, _: len(scene.bodies),
    "target": lambda scene, _: len(scene.target_names),
    "partner": lambda scene, _: len(scene.target_names),
    "channel": lambda _, request: request.channels,
    "triangle": lambda scene, _: scene.map_slices()[-1].stop,
    "direction": lambda _, request: 0 if request.directions is None else len(request.directions),
    "point": lambda _, request: 0 if request.points is None else len(request.points),
    "polarisation": lambda *_: 2,
    "component": lambda *_: 3,
}


@dataclass(frozen=True)
class ThermalWeight:
    """How an output is integrated over frequency.

    unit: of the integral. `factor` takes the output's own unit, times watts, to that one.
    is_net: weighted by the source's Θ less that of the target, or of the environment; else by the
        source's alone.
    """

    unit: str
    factor: float = 1.0
    is_net: bool = True


@dataclass(frozen=True)
class Output:
    """An array. Its `axes` follow those of the frequency and the configuration.

    is_listed: False for what a result keeps about its numbers, and leaves out of `array_names`.
    integral: None if an integral over frequency means nothing.
    """

    name: str
    unit: str
    axes: tuple[str, ...]
    is_wanted: Callable[[Request], bool]
    is_listed: bool = True
    integral: ThermalWeight | None = None

    def shape(self, scene: Scene, request: Request) -> tuple[int, ...]:
        """Of one configuration at one frequency."""
        return tuple(_AXIS_LENGTHS[axis](scene, request) for axis in self.axes)


# Zero from a body to itself.
PHI = Output("phi", "1", ("source", "target"), lambda _: True)
# The estimated absolute error of Φ, from a method that controls its own discretisation.
PHI_ERROR = Output("phi_error", "1", PHI.axes, lambda r: r.method == "revolution", is_listed=False)
# Transmissions in [0, 1], largest first; all of them sum to 2πΦ.
CHANNELS = Output("channels", "1", (*PHI.axes, "channel"), lambda r: r.channels > 0)
# Each triangle's share of the Φ between its body and the partner; see `Scene.map_slices`.
MAPS = Output("maps", "1", ("partner", "triangle"), lambda r: r.maps, integral=ThermalWeight("W"))
# dΦ/dΩ, polarised along θ and along φ.
PATTERN = Output(
    "pattern",
    "1/sr",
    ("source", "direction", "polarisation"),
    lambda r: r.directions is not None,
    integral=ThermalWeight("W/sr"),
)
# Its flux through a surface is a Φ. NaN inside a body or a stack.
POYNTING = Output(
    "poynting",
    "1/um^2",
    ("source", "point", "component"),
    lambda r: r.points is not None,
    integral=ThermalWeight("W/m^2", 1e12),
)
# c times the energy density. NaN inside a body or a stack.
ENERGY = Output(
    "energy",
    "1/um^2",
    ("source", "point"),
    lambda r: r.points is not None,
    integral=ThermalWeight("J/m^3", 1e18 / C_UM_PER_S, is_net=False),
)

OUTPUTS = {o.name: o for o in (PHI, PHI_ERROR, CHANNELS, MAPS, PATTERN, POYNTING, ENERGY)}


def wanted_outputs(request: Request) -> list[Output]:
    """Those that a solver gives for `request`, Φ first."""
    return [output for output in OUTPUTS.values() if output.is_wanted(request)]


def zero_arrays(scene: Scene, request: Request) -> dict[str, Floats]:
    """Zeros for every wanted output of one configuration, by name."""
    return {o.name: np.zeros(o.shape(scene, request)) for o in wanted_outputs(request)}
