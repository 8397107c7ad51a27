"""Keeps the module paths and the public names of release 0.1.0 importable.

Nothing in the package may rely on it. Tests hold the table against the names of that release.
"""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below `mpifsc`. A module that is gone maps to the one that has most of its names, or to "" if it
# has no heir. A "module:name" maps to where that name is, if its module's entry does not tell.
MOVED = {
    "bem.blocks:Coupling": "bem.coupling",
    "bem.blocks:Destination": "bem.blocks:RegionMatrix",
    "bem.blocks:Wall": "bem.blocks:Boundary",
    "bem.shape": "bem.space",
    "bem.shape:Shape": "bem.space:FunctionSpace",
    "cli.export_options": "cli.options.selection",
    "cli.plot_curves": "plotting.curves",
    "cli.plot_fields": "plotting.fields",
    "cli.plot_pattern": "plotting.pattern",
    "cli.plot_style": "plotting.style",
    "cli.plot_style:caption": "plotting.captions",
    "cli.plot_style:colour_scale": "plotting.colours",
    "cli.plot_style:omega_label": "plotting.captions",
    "cli.plot_style:pair_label": "plotting.captions",
    "cli.plot_surfaces": "plotting.surfaces",
    "cli.plot_surfaces:flux_map": "plotting.maps",
    "cli.plot_sweep": "plotting.sweep",
    "cli.plots": "plotting.pictures",
    "cli.progress": "run.progress",
    "cli.run_options": "cli.options.solving",
    "flux.channels": "flux.triangles.outputs.channels",
    "flux.cost": "flux.triangles.cost",
    "flux.cost:Cost": "flux.method",
    "flux.dense": "flux.triangles.dense",
    "flux.fields": "flux.triangles.outputs.fields",
    "flux.low_rank": "flux.triangles.low_rank",
    "flux.maps": "flux.triangles.outputs.maps",
    "flux.pieces": "flux.triangles.shared",
    "flux.pieces:Pieces": "flux.triangles.shared:SharedBlocks",
    "flux.radiation": "flux.triangles.surroundings.radiation",
    "flux.radiation:emission": "flux.trace:phi_of",
    "flux.rank": "flux.triangles.forecast",
    "flux.solver": "flux.triangles.solver",
    "flux.system": "flux.triangles.system",
    "flux.system:PREFACTOR": "flux.trace",
    "flux.system:Talls": "flux.triangles.system:BySurface",
    "geometry.curving": "meshing.curving",
    "geometry.elements": "meshing.formats.elements",
    "geometry.elements:Block": "meshing.formats.elements:ElementBlock",
    "geometry.formats": "",
    "geometry.formats.cad_files": "meshing.formats.cad.reader",
    "geometry.formats.cad_worker": "meshing.formats.cad.worker",
    "geometry.formats.facet_files": "meshing.formats.facets",
    "geometry.formats.gmsh_file": "meshing.formats.msh",
    "geometry.formats.numbers": "meshing.formats.numbers",
    "geometry.formats.vtu_file": "meshing.formats.vtu",
    "geometry.mesh_files": "meshing.formats.files",
    "geometry.polygons": "meshing.formats.polygons",
    "geometry.refine": "meshing.refine",
    "geometry.resolution": "meshing.sizing.resolution",
    "geometry.shapes": "meshing.shapes.solids",
    "geometry.shapes:Revolved": "meshing.shapes.base:Axial",
    "geometry.shapes:Shape": "meshing.shapes.base",
    "geometry.shapes:geodesic_sphere": "meshing.shapes.sphere",
    "geometry.shapes_grids": "meshing.shapes.grids",
    "geometry.shapes_grids:bisect": "meshing.shapes.bisection",
    "geometry.shapes_grids:box_count": "meshing.shapes.boxes",
    "geometry.shapes_grids:box_grid": "meshing.shapes.boxes",
    "geometry.shapes_grids:revolve": "meshing.shapes.lathe",
    "geometry.shapes_grids:revolved_count": "meshing.shapes.lathe",
    "geometry.shapes_sphere": "meshing.shapes.sphere",
    "geometry.sizing": "meshing.sizing.rules",
    "geometry.sizing_neighbours": "meshing.sizing.neighbours",
    "geometry.sizing_neighbours:Solid": "meshing.sizing.parts",
    "geometry.sizing_neighbours:Surroundings": "meshing.sizing.neighbours:Neighbourhood",
    "geometry.sizing_neighbours:bounds": "meshing.sizing.parts",
    "geometry.sizing_scene": "meshing.sizing.parts",
    "geometry.sizing_scene:Layout": "meshing.sizing.scene:Blueprint",
    "geometry.sizing_survey": "meshing.sizing.survey",
    "geometry.sizing_survey:Survey": "meshing.sizing.survey:Coverage",
    "io": "",
    "io.export": "exports.writing",
    "io.export_files": "files",
    "io.export_gaps": "geometry.gaps",
    "io.export_siflux": "exports.siflux",
    "io.export_tables": "exports.tables",
    "io.export_tables:per_area": "exports.columns",
    "io.export_view": "exports.view",
    "io.job": "job.reading",
    "io.job:IntegralSettings": "job.job",
    "io.job:Job": "job.job",
    "io.job_bodies": "job.bodies",
    "io.job_bodies:build_configurations": "job.configurations",
    "io.job_bodies:build_materials": "job.materials:used_materials",
    "io.job_bodies:unit_warnings": "job.notes:key_notes",
    "io.job_errors": "job.messages",
    "io.job_outputs": "job.outputs",
    "io.job_schema": "job.schema",
    "io.job_schema:BodySpec": "job.schema.bodies",
    "io.job_schema:ConfigurationSpec": "job.schema.motion",
    "io.job_schema:Direction": "job.schema.values",
    "io.job_schema:FieldsSpec": "job.schema.outputs",
    "io.job_schema:IntegralSpec": "job.schema.outputs",
    "io.job_schema:MoveSpec": "job.schema.motion",
    "io.job_schema:Name": "job.schema.values",
    "io.job_schema:Number": "job.schema.values",
    "io.job_schema:OutputsSpec": "job.schema.outputs",
    "io.job_schema:PatternSpec": "job.schema.outputs",
    "io.job_schema:PlaneSpec": "job.schema.outputs",
    "io.job_schema:Positive": "job.schema.values",
    "io.job_schema:RangeSpec": "job.schema.values",
    "io.job_schema:RotateSpec": "job.schema.motion",
    "io.job_schema:SHAPE_KEYS": "job.schema.bodies",
    "io.job_schema:Series": "job.schema.values",
    "io.job_schema:SpectrumSpec": "job.schema.outputs",
    "io.job_schema:SweepSpec": "job.schema.motion",
    "io.job_schema:Table": "job.schema.values",
    "io.job_schema:Temperature": "job.schema.values",
    "io.job_schema:Text": "job.schema.values",
    "io.job_schema:UNION_TAGS": "job.schema.values",
    "io.job_schema:Vector": "job.schema.values",
    "io.result": "results.result",
    "io.result_convergence": "run.convergence",
    "io.result_file": "results.file",
    "io.result_file:sync_folder": "files",
    "io.result_hdf5": "results.hdf5.layout",
    "io.result_journal": "results.journal",
    "io.result_lock": "results.lock",
    "io.result_power": "results.power",
    "io.result_run": "run.driver",
    "io.result_run:Options": "run.options",
    "io.result_run:schedule_of": "run.schedule",
    "io.result_store": "results.store",
    "io.result_types": "results.parts",
    "io.result_types:NamedMaterial": "results.stand_ins",
    "io.scuff_import": "scuff.translation",
    "io.scuff_materials": "scuff.materials",
    "io.scuff_project": "scuff.project",
    "io.scuff_project:Mention": "scuff.syntax",
    "io.scuff_project:Transformation": "scuff.transformations",
    "io.scuff_project:read_transformations": "scuff.transformations",
    "io.scuff_syntax": "scuff.syntax",
    "io.scuff_syntax:Line": "scuff.syntax:SourceLine",
    "io.starter": "job.starter",
    "io.vtu": "exports.vtu",
    "linalg.factor": "linalg.matrices",
    "linalg.group:PivotedLU": "linalg.lapack.factor",
    "linalg.petsc:describe": "linalg.petsc.loading",
    "linalg.petsc:require_petsc": "linalg.petsc.loading",
    "linalg.petsc:set_options": "linalg.petsc.loading",
    "linalg.petsc_group": "linalg.petsc.group",
    "linalg.rows:deal": "linalg.petsc.tiling:shared_rows",
    "linalg.rows:tile_length": "linalg.lapack.matrices",
    "linalg.symmetric": "linalg.lapack.symmetric",
    "linalg.symmetric:SymmetricMatrix": "linalg.lapack.symmetric:PanelMatrix",
    "materials.blocks": "materials.tables.blocks",
    "materials.blocks:Block": "materials.tables.blocks:TableBlock",
    "materials.cells": "materials.tables.cells",
    "materials.columns": "materials.tables.columns",
    "materials.frequency_lists": "materials.tables.frequency_lists",
    "materials.refractiveindex": "materials.tables.refractiveindex",
    "materials.refractiveindex:Record": "materials.tables.refractiveindex:DatabaseRecord",
    "materials.tables:Sources": "materials.tables.reading",
    "materials.models:Response": "materials.models:Dispersion",
    "materials.tables:TableFormat": "materials.tables.reading",
    "materials.tables:read_frequency_list": "materials.tables.frequency_lists",
    "materials.tables:read_table": "materials.tables.reading",
    "materials.tabulated": "materials.tables.tabulated",
    "materials.tabulated:Complexes": "arrays",
    "materials.tabulated:Floats": "arrays",
    "materials.tabulated:Samples": "materials.tables.samples",
    "run.control_groups": "parallel.control_groups",
    "run.error_budget": "spectral.error_budget",
    "run.failure": "parallel.failure",
    "run.integral": "spectral.integral",
    "run.interpolation": "spectral.interpolation",
    "run.interpolation:Floats": "arrays",
    "run.layout": "parallel.layout",
    "run.layout:choose_layout": "parallel.planner",
    "run.layout:shortage": "parallel.planner",
    "run.machine": "parallel.machine",
    "run.planning:versions": "run.versions",
    "run.quadrature": "spectral.quadrature",
    "run.queue": "parallel.coordinator",
    "run.survey": "spectral.survey",
    "run.thermal": "spectral.thermal",
    "run.threads": "parallel.threads",
    "run.world": "parallel.world",
}


def install() -> None:
    """Let Python find the old paths."""
    if not any(isinstance(finder, _OldPathFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPathFinder())


class _OldPathFinder(importlib.abc.MetaPathFinder):
    def __init__(self) -> None:
        self._modules = {f"mpifsc.{old.partition(':')[0]}" for old in MOVED}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        if name.removeprefix("mpifsc.") in MOVED:
            is_package = any(other.startswith(f"{name}.") for other in self._modules)
            return ModuleSpec(name, _OldNameLoader(None), is_package=is_package)
        for finder in sys.meta_path:
            if finder is not self and (spec := finder.find_spec(name, path, target)):
                spec.loader = _OldNameLoader(spec.loader)
                return spec
        return None


class _OldNameLoader(importlib.abc.Loader):
    """Loads a module, or an empty one, and has it look up the names that it has lost."""

    def __init__(self, loader: importlib.abc.Loader | None) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("mpifsc.")
        vars(module)["__getattr__"] = lambda name: _look_up(old, name)
        if self._loader is not None:
            self._loader.exec_module(module)


def _look_up(old: str, name: str) -> Any:
    heir = MOVED.get(old)
    if heir and name == "__all__":
        moved = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
        inherited = dir(importlib.import_module(f"mpifsc.{heir}"))
        return [*moved, *(each for each in inherited if not each.startswith("_"))]
    place = MOVED.get(f"{old}:{name}", heir and not name.startswith("__") and f"{heir}:{name}")
    if not place:
        raise AttributeError(f"module 'mpifsc.{old}' has no attribute {name!r}")
    module, _, new_name = place.partition(":")
    return getattr(importlib.import_module(f"mpifsc.{module}"), new_name or name)
