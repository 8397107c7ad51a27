"""The words on a picture of a result."""

from collections.abc import Sequence

from mpifsc.exports.columns import unit_of
from mpifsc.exports.view import View
from mpifsc.flux.outputs import Output
from mpifsc.materials.units import from_omega, parse_unit
from mpifsc.plotting.style import label, pretty_unit, spectral_symbol
from mpifsc.plotting.ticks import scientific

# What fits above or below one panel.
PANEL_CHARACTERS = 42
_NAME_COLUMNS = 16
_MOST_TEMPERATURES = 4


def lines(parts: Sequence[str], joint: str = " ", width: int = PANEL_CHARACTERS) -> str:
    """The parts with `joint` between them, on a new line wherever one would exceed `width`."""
    text = parts[0]
    for part in parts[1:]:
        fits = len(text.rpartition("\n")[2] + joint + part) <= width
        text += (joint if fits else joint.rstrip() + "\n") + part
    return text


def folded(name: str) -> str:
    """A user's name as a label, on two lines if it is long; at a space near its middle if any."""
    name = label(name)
    if len(name) <= _NAME_COLUMNS:
        return name
    places = [i for i in range(len(name) // 3, 2 * len(name) // 3) if name[i - 1] != "\\"]
    cut = min(places, key=lambda i: (name[i] != " ", abs(2 * i - len(name))))
    return f"{name[:cut]}\n{name[cut:].lstrip()}"


def pair_label(view: View, source: int, target: int, more: str = "") -> str:
    """Such as "A → B", followed by `more`."""
    return lines([label(view.names[source]), f"→ {label(view.names[target])}{more}"])


def quantity_label(view: View, quantity: str, output: Output) -> str:
    """The quantity with the unit of an output, or of its integral if the view shows that."""
    return f"{quantity} ({pretty_unit(unit_of(view, output))})"


def omega_label(omega: float, unit: str | None = None) -> str:
    """A frequency (rad/s) as an equation in `unit`."""
    found = parse_unit(unit or "rad/s")
    value = float(from_omega(omega, found.name))
    number = f"{value:.5g}" if 1e-3 <= value < 1e5 else f"${scientific(value, 5)}$"
    return f"{spectral_symbol(found)} = {number} {pretty_unit(found.name)}"


def caption(view: View, configuration: int, omega: float | None, panels: int = 1) -> str:
    """Which frequency or temperatures, and which configuration, so many panels show."""
    parts = ["All frequencies"]
    if omega is not None:
        parts = [f"{omega_label(omega)}, {omega_label(omega, 'um')}"]
    elif len(view.names) <= _MOST_TEMPERATURES:
        kelvin = zip(view.names, view.temperatures, strict=True)
        parts += [f"{label(name)} at {value:g} K" for name, value in kelvin]
    names = view.result.configuration_names
    if len(names) > 1:
        parts.append(f"configuration {label(names[configuration])}")
    return lines(parts, "; ", panels * PANEL_CHARACTERS)
