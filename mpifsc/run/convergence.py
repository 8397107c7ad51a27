"""Solves a job on finer and finer meshes, and estimates the error that the mesh leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import Request
from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.surface import Surface
from mpifsc.job.reading import Job
from mpifsc.parallel.world import World
from mpifsc.results.result import Result
from mpifsc.run.driver import Options, run_job, schedule_of
from mpifsc.run.extrapolation import expected_order, extrapolate, is_flat, likely_true_surface
from mpifsc.run.planning import arrange
from mpifsc.run.reporter import Reporter


@dataclass(frozen=True, eq=False)
class Convergence:
    """Φ, or for an adaptive job the power in W, on L meshes. Target B is the environment.

    omegas: (F,) in rad/s, or None for powers, which have F = 1.
    triangles: (L,) in the whole scene.
    values: (L, F, C, B, B+1), the job's own mesh first.
    extrapolated: (F, C, B, B+1) to infinitely many triangles.
    error: absolute, of `extrapolated` and of the finest level alike; includes `shape_error`.
    shape_error: the part due to the shape of mesh files, which subdivision keeps.
    order: the power of the edge length with which the error was taken to fall.
    """

    body_names: tuple[str, ...]
    configuration_names: tuple[str, ...]
    omegas: Floats | None
    triangles: tuple[int, ...]
    values: Floats
    extrapolated: Floats
    error: Floats
    shape_error: Floats
    order: Floats
    notes: tuple[str, ...]


def study_convergence(
    world: World,
    job: Job,
    levels: int,
    omegas: Sequence[float] | None,
    folder: Path | None,
    options: Options,
    reporter: Reporter,
) -> Convergence:
    """Collective. With a `folder`, each level is a result file there, and can be resumed."""
    jobs, smoothed, notes = world.on_root(lambda: _prepare(job, levels, omegas))
    # Refuse now, and not after the coarser levels, if the finest cannot fit.
    finest, size = schedule_of(jobs[-1]), options.ranks_per_frequency
    arrange(world, finest, 1, size, options.threads, options.petsc_options)

    def solve(stage: Job, name: str, title: str) -> tuple[Floats, Floats]:
        if world.rank == 0:
            reporter.note(f"{title}: {_triangles(stage):,} triangles")
        output = None if folder is None else folder / f"{name}.h5"
        result = run_job(world, stage, output, options, reporter)
        return world.on_root(lambda: _quantity(result))

    solved = [solve(stage, f"level{n}", f"Level {n}") for n, stage in enumerate(jobs)]
    values, noise = (np.array(part) for part in zip(*solved, strict=True))
    shape_error = np.zeros_like(values[0])
    if smoothed is not None:
        change = np.abs(solve(smoothed, "smoothed", "Smoothed mesh files")[0] - values[0])
        # As a ratio, since the coarsest level may itself be far off.
        growth = np.abs(values[-1]) / np.maximum(np.abs(values[0]), np.finfo(float).tiny)
        shape_error = change * np.where(change > 0, np.clip(growth, 1, 10), 1)
    triangles = tuple(_triangles(stage) for stage in jobs)
    order = expected_order([body.surface for body in jobs[-1].scene.bodies])
    limit = extrapolate(values, np.sqrt(np.array(triangles) / triangles[0]).tolist(), order)
    # Φ is never negative and a power never changes sign, however wildly the levels differ.
    extrapolated = np.where(limit.value * values[-1] > 0, limit.value, values[-1])
    return Convergence(
        tuple(body.name for body in job.scene.bodies),
        tuple(configuration.name for configuration in job.scene.configurations),
        jobs[0].omegas,
        triangles,
        values,
        extrapolated,
        limit.error + shape_error + noise[-1],
        shape_error,
        limit.order,
        notes,
    )


def _prepare(
    job: Job, levels: int, omegas: Sequence[float] | None
) -> tuple[list[Job], Job | None, tuple[str, ...]]:
    if levels not in (2, 3):
        raise InputError(f"the number of levels must be 2 or 3, not {levels!r}")
    chosen = job.omegas
    if omegas is not None:
        chosen = np.unique(np.asarray(omegas, dtype=float))
        if len(chosen) == 0 or not np.isfinite(chosen).all() or chosen[0] <= 0:
            raise InputError("the frequencies to converge at must be positive numbers of rad/s")
        from mpifsc.job.outputs import require_plausible

        require_plausible(chosen)
    jobs = [
        replace(
            job.refined(level),
            omegas=chosen,
            request=Request(job.request.tolerance),
            output_omegas=None,
            field_grid=None,
            direction_weights=None,
            # The coarser levels are there to be too coarse.
            warnings=job.refined(level).warnings if level == levels - 1 else (),
        )
        for level in range(levels)
    ]
    if (np.diff([_triangles(stage) for stage in jobs]) <= 0).any():
        raise InputError("refining this job adds no triangles; give its shapes a smaller mesh_size")
    return jobs, *_smoothed(jobs[0])


def _smoothed(job: Job) -> tuple[Job | None, tuple[str, ...]]:
    scene = job.scene
    files = {id(p.solid): p.solid for p in job.layout.parts if isinstance(p.solid, Surface)}
    guesses = {key: likely_true_surface(surface) for key, surface in files.items()}
    bodies, faceted = list(scene.bodies), []
    for index, part in enumerate(job.layout.parts):
        if (guess := guesses.get(id(part.solid))) is not None:
            bodies[index] = replace(bodies[index], surface=guess)
            faceted += [repr(part.name)] if is_flat(files[id(part.solid)]) else []
    if not any(guesses.values()):
        return None, ()
    kept = "A subdivided mesh file keeps its own shape, and the extrapolated value is that shape's."
    try:
        smooth = build_scene(
            tuple(bodies), scene.configurations, scene.medium, scene.environment_temperature
        )
    except InputError as error:
        return None, (f"{kept} The error does NOT include the shape's: once smoothed, {error}",)
    notes = [f"{kept} The error includes the change found on a smoother surface."]
    if faceted:
        notes.append(
            f"The triangles of {', '.join(faceted)} are flat. If they stand for a smooth body, "
            "curve = true removes most of the shape error; if the facets are real, subtract it."
        )
    return replace(job, scene=smooth), tuple(notes)


def _quantity(result: Result) -> tuple[Floats, Floats]:
    """What is compared, and the error it has on any mesh."""
    values, relative = result.phi, np.array(result.request.tolerance)
    if result.description.omegas is None:
        power = result.power()
        values, relative = power.power[None], relative + power.relative_error
    return values, np.abs(values) * relative


def _triangles(job: Job) -> int:
    return sum(len(body.surface.triangles) for body in job.scene.bodies)
