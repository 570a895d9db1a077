"""By how much the true error in space exceeds its estimate.

The estimate sees the error of interpolation. The equations may magnify that, as they do at a
spike. So the point is solved again on a mesh of half or twice the size, and the change of the
solution is compared with the change of the estimate (Richardson's extrapolation).
"""

import numpy as np

from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import block_sizes
from workbench.continuation.settings import Settings
from workbench.modelling.adapted import on_coarser_mesh
from workbench.modelling.pde import PDE
from workbench.solution.mesh_change import converged_on, interpolated
from workbench.solution.problem import Solution
from workbench.solution.space_error import noise_floor, state_error

# Beyond this, it is the solution that is sensitive, as a front's place is, and not the mesh.
MAX_GAIN = 10.0
CHEAP = {1: 100_000, 2: 40_000, 3: 8000}  # unknowns in space and time on the finer mesh
CLEAR_CHANGE = 2.0  # the least ratio of the two estimates for their difference to mean something


def error_gain(state: Solution, settings: Settings) -> float | None:
    """The ratio of the fields' true to their estimated error, and at least 1.

    None where it cannot be measured, or does not matter.
    """
    model, estimate = state.problem.source, state_error(state, settings)
    assert isinstance(model, PDE) and settings.space_tolerance is not None
    if model.domain.spectral or not 1 / MAX_GAIN / 2 < estimate / settings.space_tolerance <= 1:
        return None
    cheap = len(state.x) * 2**model.dimension <= CHEAP[model.dimension]
    if (other_model := model.refined() if cheap else on_coarser_mesh(model)) is None:
        return None
    try:
        other = converged_on(other_model, state, settings)[0]
    except Rejected:
        return None
    low, high = sorted((estimate, state_error(other, settings)))
    if high < CLEAR_CHANGE * low:
        return None
    change = _change(state, other, settings) if cheap else _change(other, state, settings)
    return float(np.clip(change / (high - low), 1, MAX_GAIN))


def _change(coarse: Solution, fine: Solution, settings: Settings) -> float:
    """Relative to each field's own size."""
    problem, model = fine.problem, fine.problem.source
    u = problem.unknowns(fine.x)[:, : model.size]
    change = problem.unknowns(interpolated(coarse, model).x)[:, : model.size] - u
    floor = noise_floor(settings) * np.array(problem.scales.sizes[: len(model.blocks)])
    relative = block_sizes(model, change) / np.maximum(block_sizes(model, u), floor)
    return float(np.linalg.norm(relative[: len(model.field_names) - len(model.hidden_fields)]))
