"""The method on triangles, as `mpifsc.flux.method.Method` describes it."""

from mpifsc.flux.triangles.cost import estimate_cost as cost
from mpifsc.flux.triangles.refusals import refusal
from mpifsc.flux.triangles.solver import Solver as solver

__all__ = ["USES_PETSC", "cost", "refusal", "solver"]

USES_PETSC = True
