"""Solves a job more and more finely, and estimates the error that the discretisation leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import cast

import numpy as np

from mpifsc.arguments import as_omegas, wrong
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import TOLERANCE_RANGE, Request
from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.scene import ENVIRONMENT, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.job.job import Job
from mpifsc.job.outputs import require_plausible
from mpifsc.parallel.world import World
from mpifsc.results.file import load_result
from mpifsc.results.result import Result
from mpifsc.run.driver import run_for_root
from mpifsc.run.extrapolation import (
    Extrapolated,
    expected_order,
    extrapolate,
    is_flat,
    likely_true_surface,
    settled,
)
from mpifsc.run.options import Options
from mpifsc.run.planning import arrange, require_solvable
from mpifsc.run.preflight import in_job_file
from mpifsc.run.reporter import Reporter
from mpifsc.run.schedule import schedule_of

# The error of a file's shape is scaled from the coarsest level to the finest by at most this.
_MOST_GROWTH = 10


@dataclass(frozen=True, eq=False)
class Convergence:
    """Φ, or for an adaptive job the power in W, at L levels of refinement.

    The T targets are the B bodies, the layers, and last the environment.

    omegas: (F,) in rad/s, or None for powers, which have F = 1.
    triangles: (L,) in the whole scene.
    values: (L, F, C, B, T), the job's own level first.
    extrapolated: (F, C, B, T) to infinitely many triangles; for revolution, the finest level.
    error: absolute, of `extrapolated` and of the finest level alike; includes `shape_error`.
    shape_error: the part due to the shape of mesh files, which subdivision keeps.
    order: the power of the edge length with which the error was taken to fall. It is infinite for
        the method of revolution, whose error falls exponentially.
    tolerances: (L,) of the levels. Only the method of revolution tightens them.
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
    layer_names: tuple[str, ...] = ()
    method: str = "triangles"
    tolerances: tuple[float, ...] = ()

    @property
    def target_names(self) -> tuple[str, ...]:
        """(T,) the bodies, the layers, and last "environment"."""
        return (*self.body_names, *self.layer_names, ENVIRONMENT)


@dataclass(frozen=True, eq=False)
class _Level:
    """What is compared, (F, C, B, T), and the absolute error that its own run knows of."""

    values: Floats
    noise: Floats
    triangles: int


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
    jobs, smoothed, notes = world.on_root(lambda: _prepare(job, levels, omegas, folder, options))
    # If the finest level cannot fit, say so before the others are solved.
    finest, size = schedule_of(jobs[-1]), options.ranks_per_frequency
    arrange(world, finest, 1, size, options.threads, options.petsc_options, options.matrices)

    def solve(stage: Job, name: str, title: str) -> _Level:
        if world.rank == 0:
            reporter.note(f"{title}: {_describe(stage)}")
        output = None if folder is None else folder / f"{name}.h5"
        result = run_for_root(world, stage, output, options, reporter)
        return world.on_root(lambda: _level_of(cast(Result, result)))

    solved = [solve(stage, f"level{n}", f"Level {n}") for n, stage in enumerate(jobs)]
    values = np.array([level.values for level in solved])
    shape_error = np.zeros_like(values[0])
    if smoothed is not None:
        change = np.abs(solve(smoothed, "smoothed", "Smoothed mesh files").values - values[0])
        # As a ratio, since the coarsest level may itself be far off.
        growth = np.abs(values[-1]) / np.maximum(np.abs(values[0]), np.finfo(float).tiny)
        shape_error = change * np.where(change > 0, np.clip(growth, 1, _MOST_GROWTH), 1)
    triangles = tuple(level.triangles for level in solved)
    if jobs[0].request.method == "triangles" and (np.diff(triangles) <= 0).any():
        raise InputError(
            f"{folder} holds levels on the default meshes of another release, which today's do "
            "not refine; start afresh with --overwrite"
        )
    limit = _limit(jobs[-1], values, triangles)
    # Φ is never negative and a power never changes sign, however wildly the levels differ.
    extrapolated = np.where(limit.value * values[-1] > 0, limit.value, values[-1])
    return Convergence(
        tuple(body.name for body in job.scene.bodies),
        tuple(configuration.name for configuration in job.scene.configurations),
        jobs[0].omegas,
        triangles,
        values,
        extrapolated,
        limit.error + shape_error + solved[-1].noise,
        shape_error,
        limit.order,
        notes,
        tuple(layer.name for layer in job.scene.layers),
        jobs[0].request.method,
        tuple(stage.request.tolerance for stage in jobs),
    )


def _limit(finest: Job, values: Floats, triangles: tuple[int, ...]) -> Extrapolated:
    if finest.request.method == "revolution":
        return settled(values)
    order = expected_order([body.surface for body in finest.scene.bodies])
    return extrapolate(values, np.sqrt(np.array(triangles) / triangles[0]).tolist(), order)


def _prepare(
    job: Job, levels: int, omegas: Sequence[float] | None, folder: Path | None, options: Options
) -> tuple[list[Job], Job | None, tuple[str, ...]]:
    """The job of each level, that on smoothed mesh files if any, and what to tell about it."""
    if not isinstance(levels, Integral) or levels not in (2, 3):
        raise wrong("the number of levels", "2 or 3", levels)
    chosen = job.omegas
    if omegas is not None:
        chosen = np.unique(as_omegas("the frequencies to converge at", omegas))
        if len(chosen) == 0:
            raise wrong("the frequencies to converge at", "positive numbers of rad/s", omegas)
        require_plausible(chosen)
    if folder is not None and job.method_setting == "auto" and not options.overwrite:
        job = _as_begun(job, folder)
    jobs = [_phi_only(job.refined(level), chosen, level == levels - 1) for level in range(levels)]
    if job.request.method == "revolution":
        if (np.diff([stage.request.tolerance for stage in jobs]) >= 0).any():
            raise InputError(
                f"each level tightens the tolerance tenfold, and {TOLERANCE_RANGE[0]:g} is the "
                f"tightest; for {levels} levels, give the job a tolerance of at least "
                f"{TOLERANCE_RANGE[0] * 10 ** (levels - 1):g}"
            )
    elif (np.diff([_triangles(stage.scene) for stage in jobs]) <= 0).any():
        raise InputError("refining this job adds no triangles; give its shapes a smaller mesh_size")
    # Refuse now, and not after the coarser levels.
    with in_job_file(job):
        for schedule in map(schedule_of, jobs):
            require_solvable(schedule, schedule.known_omegas, options.matrices)
    return jobs, *_smoothed(jobs[0])


def _as_begun(job: Job, folder: Path) -> Job:
    """Levels by two methods cannot be compared, so a stopped study keeps its own."""
    try:
        method = load_result(folder / "level0.h5").request.method
    except InputError:
        return job  # If there is such a file, the run of that level says what is wrong with it.
    if method == "triangles":
        return job.on_triangles("as the study began")
    if job.request.method != method:
        raise InputError(
            f"{folder} holds a study by the method of {method}, but this one is on triangles "
            f"({job.method_reason}); choose another folder, or start afresh with --overwrite"
        )
    return job


def _phi_only(job: Job, omegas: Floats | None, is_finest: bool) -> Job:
    return replace(
        job,
        omegas=omegas,
        request=Request(job.request.tolerance, method=job.request.method),
        output_omegas=None,
        field_grid=None,
        direction_weights=None,
        # The coarser levels are there to be too coarse.
        warnings=job.warnings if is_finest else (),
    )


def _describe(job: Job) -> str:
    if job.request.method == "revolution":
        return f"bodies of revolution, to a tolerance of {job.request.tolerance:g}"
    return f"{_triangles(job.scene):,} triangles"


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
            tuple(bodies),
            scene.configurations,
            scene.medium,
            scene.environment_temperature,
            scene.layers,
            length_unit=job.length_unit,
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


def _level_of(result: Result) -> _Level:
    values = result.phi
    relative = np.full_like(values, result.request.tolerance)
    own = np.zeros_like(values) if result.phi_error is None else np.nan_to_num(result.phi_error)
    if result.description.omegas is not None:
        return _Level(values, np.maximum(np.abs(values) * relative, own), _triangles(result.scene))
    power = result.power()
    # The samples are densest where Φ matters, so their sums weigh the errors as the integral does.
    share = own.sum(axis=0) / np.maximum(values.sum(axis=0), np.finfo(float).tiny)
    noise = np.abs(power.power) * (np.maximum(relative[0], share) + power.relative_error)
    return _Level(power.power[None], noise[None], _triangles(result.scene))


def _triangles(scene: Scene) -> int:
    return sum(len(body.surface.triangles) for body in scene.bodies)
