"""The power columns of SCUFF-EM's .SIFlux files, for scripts that read those."""

import re
from collections.abc import Iterator

import numpy as np

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.exports.view import View, printable

_MOST_BODIES = 9


def siflux_lines(view: View) -> Iterator[str]:
    bodies = view.environment
    if bodies > _MOST_BODIES:
        raise InputError(
            f".SIFlux numbers a body with one digit, and this result has {bodies} bodies; "
            "export the spectrum table instead"
        )
    if any(parent is not None for parent in view.scene.parents):
        view.warn("each number is that of one region: a shell's flux does not include its core's")
    omegas = view.omegas("phi")
    phi = view.result.phi[np.searchsorted(view.result.omegas, omegas)]
    flux = phi[..., :bodies].copy()
    flux[..., range(bodies), range(bodies)] = 0.0 - phi.sum(axis=-1)
    tags = _tags(view)
    yield "# tag, omega (c/um), source and target, absorbed flux, radiated flux"
    for number, name in enumerate(view.result.body_names, 1):
        yield f"# body {number}: {printable(name)}"
    for omega, values in zip(omegas, flux, strict=True):
        for c in view.configurations:
            for (s, t), value in np.ndenumerate(values[c]):
                start = f"{tags[c]} {omega / C_UM_PER_S:.16e} {s + 1}{t + 1}"
                yield f"{start} {value:+.16e} {0.0 - value:+.16e}"


def _tags(view: View) -> list[str]:
    """A tag is one word that starts no comment. Numbers stand in if two would then be alike."""
    names = view.result.configuration_names
    tags = [re.sub(r"[\s#]", "_", printable(name)) or "_" for name in names]
    if len(set(tags)) == len(tags):
        return tags
    view.warn("the configurations are numbered from 0, as their names make no distinct tags")
    return [str(number) for number in range(len(tags))]
