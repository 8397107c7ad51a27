"""From a job's valid keys to a checked scene, its frequencies and the outputs wanted."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import Request
from mpifsc.geometry.checks import size_warnings
from mpifsc.job.bodies import build_parts
from mpifsc.job.configurations import build_configurations
from mpifsc.job.job import IntegralSettings, Job
from mpifsc.job.layers import build_layers
from mpifsc.job.materials import used_materials
from mpifsc.job.messages import located
from mpifsc.job.method import choose_method
from mpifsc.job.names import require_distinct_targets
from mpifsc.job.notes import key_notes
from mpifsc.job.outputs import directions, frequencies, points, require_plausible
from mpifsc.job.paths import input_files
from mpifsc.job.resolved import resolved_tables, with_mesh_defaults
from mpifsc.job.schema import JobSpec
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import check_material
from mpifsc.materials.suitability import material_warnings
from mpifsc.materials.units import describe_omega
from mpifsc.meshing.sizing.resolution import resolution_warnings
from mpifsc.meshing.sizing.rules import Band
from mpifsc.meshing.sizing.scene import Blueprint

# In K. Below this, the thermal spectrum lies under the lowest frequency that is accepted.
_COLDEST_SOURCE = 1e-6


def build_job(spec: JobSpec, folder: Path, path: Path | None) -> Job:
    """Read the files that `spec` names in `folder`, mesh its shapes, and check it all.

    `path` is the job file, if there is one. Raises InputError.
    """
    require_distinct_targets(spec)
    unused: list[str] = []
    omegas, output_omegas = frequencies(spec, folder, unused.append)
    own = spec.build_materials(folder)
    materials = used_materials(spec, own)
    medium, layers = materials[spec.environment.material], build_layers(spec, materials)
    substances = list(dict.fromkeys([*materials.values(), *(layer.material for layer in layers)]))
    band = _thermal_band(spec, substances, output_omegas) if omegas is None else Band.listed(omegas)
    with located("environment"):
        check_material(medium, band.omegas, lossless=True)
    for substance in substances:
        check_material(substance, band.omegas)

    unit, ambient, outputs = spec.length_unit, spec.environment.temperature, spec.outputs
    parts = build_parts(spec, materials, folder)
    configurations, sweep = build_configurations(spec, parts)
    angles, direction_weights = directions(outputs.pattern, upwards=bool(layers))
    places, field_grid = points(outputs.fields, unit)
    request = Request(spec.tolerance, outputs.channels, outputs.maps, angles, places)
    blueprint = Blueprint(
        parts, configurations, medium, ambient, band, layers, places, length_unit=unit
    )
    method = choose_method(spec, blueprint, request)

    limits = spec.integral.omega_range
    omega_range = None if limits is None else (limits[0], limits[1])
    notes = (
        *unused,
        *key_notes(spec, folder, materials),
        *size_warnings(method.scene, omegas, unit),
        *material_warnings(parts, layers, medium, ambient, omegas, omega_range),
        *method.notes,
    )
    resolved = resolved_tables(spec.model_copy(update={"sweep": sweep}))
    return Job(
        scene=method.scene,
        omegas=omegas,
        request=replace(request, method=method.name),
        output_omegas=output_omegas,
        integral=IntegralSettings(
            spec.integral.tolerance, omega_range, spec.integral.max_frequencies
        ),
        field_grid=field_grid,
        direction_weights=direction_weights,
        length_unit=unit,
        resolved=with_mesh_defaults(resolved) if method.name == "triangles" else resolved,
        warnings=(*notes, *resolution_warnings(method.blueprint, method.scene)),
        path=path,
        layout=method.blueprint,
        notes=notes,
        inputs=input_files(spec, folder, path),
        materials=own,
        method_setting=spec.method,
        method_reason=method.reason,
        is_frequency_limit_given=bool(spec.integral.given("max_frequencies")),
    )


def _thermal_band(
    spec: JobSpec, substances: list[Material | Sheet], output_omegas: Floats | None
) -> Band:
    """The frequencies that matter to the integral and that every material covers."""
    hottest = max(spec.environment.temperature, *(s.temperature or 0.0 for s in spec.sources))
    if hottest < _COLDEST_SOURCE:
        raise InputError(
            "without [spectrum] the job integrates over frequency, which needs a temperature "
            "above 0 K; give a body a temperature, or list frequencies in [spectrum]"
        )
    low, high = spec.integral.omega_range or (0.0, np.inf)
    if spec.integral.omega_range:
        with located("integral.omega_range"):
            require_plausible(np.array([high]))
    for substance in substances:
        start, stop = substance.frequency_range()
        if max(low, start) >= min(high, stop):
            raise InputError(
                f"material {substance.name!r} is known from {describe_omega(start)} to "
                f"{describe_omega(stop)}, which leaves nothing to integrate over within the "
                "other materials' tables and integral.omega_range; check its unit, or continue "
                "it with extrapolate"
            )
        low, high = max(low, start), min(high, stop)
    band = Band.thermal(hottest, low, high)
    return band if output_omegas is None else band.joined(Band.listed(output_omegas))
