"""The power columns of SCUFF-EM's .SIFlux files, for scripts that read those."""

import re
from collections.abc import Iterator

import numpy as np

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.exports.view import View, printable

# A row names its source and its target by one digit each.
_MOST_SOURCES = 9


def siflux_lines(view: View) -> Iterator[str]:
    """The lines of the file. Layers are numbered after the bodies, and have rows with those."""
    count, bodies = view.environment, list(view.bodies)
    if count > _MOST_SOURCES:
        what = "bodies and layers" if view.layers else "bodies"
        raise InputError(
            f".SIFlux numbers a body with one digit, and this result has {count} {what}; "
            "export the spectrum table instead"
        )
    if any(parent is not None for parent in view.scene.parents):
        view.warn("each number is that of one region: a shell's flux does not include its core's")
    omegas = view.omegas()
    phi = view.phi(omegas)
    flux = phi[..., :count].copy()
    flux[..., bodies, bodies] = 0.0 - phi[..., bodies, :].sum(axis=-1)
    pairs = [pair for pair in np.ndindex(count, count) if min(pair) in view.bodies]
    tags = _tags(view)
    yield "# tag, omega (c/um), source and target, absorbed flux, radiated flux"
    for index, name in enumerate(view.names[:count]):
        yield f"# {'body' if index in view.bodies else 'layer'} {index + 1}: {printable(name)}"
    for omega, values in zip(omegas, flux, strict=True):
        for c in view.configurations:
            for s, t in pairs:
                value = values[c, s, t]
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
