"""SCUFF-EM's layered substrates: the height of each interface, and the material below it."""

from dataclasses import dataclass, replace
from itertools import pairwise

from mpifsc.scuff.syntax import Mention, SourceLine
from mpifsc.text import shorten

GROUND_PLANE = "GROUNDPLANE"


@dataclass(frozen=True)
class LayerTop:
    """The top of a layer, at height `z` in µm. A ground plane has the material PEC."""

    z: float
    material: Mention

    @property
    def is_opaque(self) -> bool:
        """Whether a perfect conductor lies below it."""
        return self.material.name.upper() == "PEC"


def read_interfaces(lines: list[SourceLine]) -> list[LayerTop]:
    """The interfaces from the top down, of lines `z material` and at most one `z GROUNDPLANE`."""
    interfaces: list[LayerTop] = []
    grounds = []
    for line in lines:
        if line.keyword == "MEDIUM":
            line.fail("the medium above a SUBSTRATE is set outside it, by MEDIUM … ENDMEDIUM")
        if len(line.words) != 2:
            line.fail(
                f"{shorten(line.text)} is not a layer; write the z of its top and its material, "
                f"or z and {GROUND_PLANE}"
            )
        interface = LayerTop(line.real(line.words[0]), Mention(line.words[1], line))
        if line.words[1].upper() == GROUND_PLANE:
            grounds.append(replace(interface, material=Mention("PEC", line)))
        else:
            interfaces.append(interface)
    if len(grounds) > 1:
        grounds[1].material.line.fail(f"a second {GROUND_PLANE}")
    for upper, lower in pairwise(interfaces + grounds):
        if lower.z > upper.z:
            lower.material.line.fail(
                f"z = {lower.z:g} lies above the layer of line {upper.material.line.number}; "
                "layers run from the top down, and a ground plane lies below them all"
            )
    return interfaces + grounds


def effective_interfaces(interfaces: list[LayerTop], medium: str) -> list[LayerTop]:
    """Without what no field can tell apart from `medium` above, or can reach at all.

    That is a layer without thickness, layers of the medium itself on top (in which objects may
    lie), and whatever is below a perfect conductor.
    """
    kept: list[LayerTop] = []
    for interface, below in zip(interfaces, [*interfaces[1:], None], strict=False):
        if interface.is_opaque:
            return [*kept, interface]
        is_medium = not kept and interface.material.name.casefold() == medium.casefold()
        if not is_medium and (below is None or below.z < interface.z):
            kept.append(interface)
    return kept
