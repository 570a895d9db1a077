"""A PDE's auxiliary fields: finding those that it needs, and their values for a guess."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import spsolve

from workbench.arrays import Array, Parameters
from workbench.equations.auxiliary import Missing
from workbench.equations.reduced_order import extended
from workbench.equations.system import System
from workbench.errors import ModelError
from workbench.fem.nonlocal_terms import NonlocalTerms
from workbench.modelling.symbolic import SymbolicModel
from workbench.modelling.symmetries import Continuous

MAX_AUXILIARIES = 200  # each costs one more reading of all the equations

Built = TypeVar("Built")


def completed(system: System, build: Callable[[System], Built]) -> tuple[System, Built]:
    """The system with every auxiliary field that `build` asks for, and what that then returns."""
    for _ in range(MAX_AUXILIARIES):
        try:
            return system, build(system)
        except Missing as missing:
            system = extended(system, missing.auxiliary)
    raise ModelError(f"The equations need more than {MAX_AUXILIARIES} auxiliary fields.")


def all_orders(system: System, given: Mapping[str, int]) -> dict[str, int]:
    """An auxiliary field has the elements of its parent, or else the highest that there are."""
    orders, names = dict(given), list(system.equations)
    for name, (_, parent, _) in zip(system.hidden, system.auxiliaries, strict=True):
        orders.setdefault(name, max(given.values()) if parent is None else orders[names[parent]])
    return orders


def solve_hidden(
    model: SymbolicModel,
    u: Array,
    p: Parameters,
    t: float,
    given: Collection[str],
    convolutions: NonlocalTerms | None,
) -> None:
    """Put in each derived field that the guess left out, from its own equation, which is linear."""
    for name, auxiliary in zip(model.system.hidden, model.system.auxiliaries, strict=True):
        if convolutions and auxiliary.role == "convolution":
            convolutions.fill_moments(u[None], p)
        if name in given or auxiliary.role in ("velocity", "multiplier"):
            continue
        block = model.blocks[name]
        defect = model.residual(u, p, t)[block]
        if defect.any() and np.isfinite(defect).all():
            u[block] -= spsolve(model.jacobian(u, p, t)[block, block].tocsc(), defect)


def check_rates(model: SymbolicModel, on_right: bool) -> None:
    """A moving frame changes the time derivatives in `mass` and the velocities, but no others."""
    if on_right and any(isinstance(symmetry, Continuous) for symmetry in model.symmetries):
        raise ModelError(
            "A continuous symmetry cannot be declared where a right-hand side or a boundary "
            "condition holds the time derivative of a first-order field, or of a Laplacian. Give "
            "that expression a field of its own, and put its derivative in `mass`."
        )
