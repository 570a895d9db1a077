"""Continuation and bifurcation analysis of PDEs and ODEs."""

from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.errors import ConvergenceError, ModelError, StorageError, WorkbenchError
from workbench.space import domains
from workbench.space.boundary import Dirichlet, Flux
from workbench.space.model import Model
from workbench.space.ode import ODE
from workbench.space.pde import PDE
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

__all__ = [
    "ODE",
    "PDE",
    "Branch",
    "ConvergenceError",
    "Dirichlet",
    "Flux",
    "Model",
    "ModelError",
    "Point",
    "Settings",
    "StopReason",
    "StorageError",
    "Study",
    "Trajectory",
    "WorkbenchError",
    "domains",
]
