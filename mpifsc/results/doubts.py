"""Why the numbers of a result may not be trusted, and what would help."""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.scene import Scene
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import EXTRAPOLATE
from mpifsc.materials.units import describe_omega
from mpifsc.results.pairs import without_contacts
from mpifsc.results.parts import Description, StoredSpectrum

# An estimate is good to a small factor only, so a slight excess is no reason for alarm.
_ALARMING_EXCESS = 10
# An integral's outermost frequencies lie just inside the limits that stopped it.
_AT_LIMIT = 1.05
# What lies outside the frequencies is extrapolated, so a larger share is no more than a guess.
_CREDIBLE_SHARE = 0.5


def phi_error_warnings(result: StoredSpectrum) -> tuple[str, ...]:
    """One warning if the estimated error of any Φ exceeds the tolerance tenfold."""
    if result.phi_error is None:
        return ()
    relative = np.zeros_like(result.phi)
    np.divide(np.nan_to_num(result.phi_error), result.phi, out=relative, where=result.phi > 0)
    relative = without_contacts(result.description.scene, relative)
    tolerance = result.description.request.tolerance
    doubtful = (relative > _ALARMING_EXCESS * tolerance).any(axis=(1, 2, 3))
    if not doubtful.any():
        return ()
    worst = int(relative.max(axis=(1, 2, 3)).argmax())
    return (
        f"Φ misses the tolerance {tolerance:g} more than tenfold at {doubtful.sum()} of "
        f"{len(relative)} frequencies: {_worst(result.description.scene, relative[worst])} has an "
        f"estimated error of {percent(relative.max())} at {describe_omega(result.omegas[worst])}; "
        "the table 'error' lists them all. If a body has a sharp edge, edge_radius may help",
    )


def integral_warnings(
    result: StoredSpectrum, omegas: Floats, relative_error: Floats, uncovered: Floats, own: bool
) -> tuple[str, ...]:
    """Those on integrals over `omegas` (rad/s), at the job's `own` temperatures or at others.

    `relative_error` and the `uncovered` share are (configuration, source[, target]).
    """
    description, found = result.description, []
    tolerance = description.integral_tolerance
    if uncovered.ndim == 3:
        uncovered = without_contacts(description.scene, uncovered)
        relative_error = without_contacts(description.scene, relative_error)
    if not result.complete:
        found.append(f"the run is not finished: the integral has only {len(omegas)} frequencies")
    # The range is also at fault where it causes most of an error that is too large.
    is_short = (uncovered > tolerance) | (
        (relative_error > tolerance) & (2 * uncovered > relative_error)
    )
    if is_short.any():
        uncovered = np.where(is_short, uncovered, 0)
        share = f"an estimated {percent(uncovered.max())}"
        if uncovered.max() > _CREDIBLE_SHARE:
            share = "perhaps most"
        found.append(
            f"the frequencies ({omegas[0]:.3g} to {omegas[-1]:.3g} rad/s) do not cover these "
            f"temperatures: {share} of {_worst(description.scene, uncovered)} lies outside them "
            f"and is left out; {_coverage_remedy(result, omegas, own)}"
        )
    # The error counts what is uncovered, but as a share of the covered part alone.
    with np.errstate(divide="ignore", invalid="ignore"):
        outside = np.where(is_short, uncovered / (1 - uncovered), 0)
        inside = np.where(relative_error > 2 * outside, relative_error - outside, 0)
    if inside.max() > tolerance:
        found.append(
            f"the frequency integral has not converged: {_worst(description.scene, inside)} has "
            f"an estimated error of {percent(inside.max())}, above the tolerance "
            f"{percent(tolerance)}; {_convergence_remedy(result, own)}"
        )
    return tuple(found)


def percent(share: float) -> str:
    """A share as people read it, such as "0.25%", "40%" or "over 100%"."""
    if not share <= 1:
        return "over 100%"
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"


def _coverage_remedy(result: StoredSpectrum, omegas: Floats, own: bool) -> str:
    description = result.description
    if description.omegas is not None:
        return "leave [spectrum] out of the job to integrate adaptively"
    if not result.complete:
        return "let the run finish"
    remedies = [] if own else ["run the job at these temperatures"]
    remedies += [
        f"material {name!r} is not known beyond them: give it a wider table, or {EXTRAPOLATE}"
        for name in _limiting_materials(description, omegas)
    ]
    if _is_at_limit(description.resolved.get("integral", {}).get("omega_range"), omegas):
        remedies.append("widen omega_range under [integral]")
    return "; ".join(remedies) or _convergence_remedy(result, own)


def _convergence_remedy(result: StoredSpectrum, own: bool) -> str:
    if result.description.omegas is not None:
        return "add frequencies, or leave [spectrum] out of the job to integrate adaptively"
    if not result.complete:
        return "let the run finish"
    if not own:
        return "run the job at these temperatures"
    most = result.description.resolved.get("integral", {}).get("max_frequencies", np.inf)
    if len(result.omegas) + result.description.batch_size > most:
        return f"raise max_frequencies under [integral] from {most}"
    return "Φ itself is too rough for that: lower the job's tolerance, or raise that of [integral]"


def _limiting_materials(description: Description, omegas: Floats) -> list[str]:
    scene = description.scene
    materials: list[Material | Sheet] = [scene.medium, *(body.material for body in scene.bodies)]
    materials += [layer.material for layer in scene.layers]
    names = [m.name for m in materials if _is_at_limit(m.frequency_range(), omegas)]
    if not description.identity:  # Format 1 kept no ranges, so any table may be the cause.
        names += [
            name
            for name, keys in description.resolved.get("materials", {}).items()
            if "table" in keys and keys.get("extrapolate", "none") == "none"
            if name in [material.name for material in materials]
        ]
    return list(dict.fromkeys(names))


def _is_at_limit(limits: tuple[float, float] | None, omegas: Floats) -> bool:
    if limits is None:
        return False
    return bool(omegas[0] < _AT_LIMIT * limits[0] or _AT_LIMIT * omegas[-1] > limits[1])


def _worst(scene: Scene, errors: Floats) -> str:
    """Names the largest of the errors by (configuration, source[, target])."""
    configuration, source, *target = np.unravel_index(np.argmax(errors), errors.shape)
    names = scene.target_names
    text = f"the flux from {names[source]!r}" + "".join(f" to {names[t]!r}" for t in target)
    if len(scene.configurations) > 1:
        text += f" in configuration {scene.configurations[configuration].name!r}"
    return text
