"""The estimated error in space of a solution, and of the modes that decide its special points."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.reasons import Rejected
from workbench.continuation.settings import Settings
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ModelError
from workbench.fem.estimates import field_errors
from workbench.modelling.pde import PDE, continuous_spaces
from workbench.solution.mesh_change import solved_on
from workbench.solution.problem import Solution

NEWTON_NOISE = 10.0  # times Newton's tolerance: a smaller error cannot be told from the solver's
MAX_NOISE_FLOOR = 0.01  # of a field's size: a field as large as this is never taken for noise
MINOR_FIELD = 1e-3  # of a mode's largest field: a smaller one is measured as if it had this size
STEPS_AHEAD = 2.0  # an exponent that will cross the axis within so many steps counts as critical
SAME_GROWTH = 0.01  # relative: exponents so alike may be copies of one, and count together
MOST_MODES = 8  # of those, which is more than the multiplicities of a cube
DOUBTFUL_MODE = 0.01  # a mode with a larger error may be one of the mesh, and not of the equations
RECEDING = 1.5  # halving the cells takes the exponent of such a mode so much further from the axis

Fields = dict[str, Array]
Errors = Mapping[str, tuple[Array, float]]  # by field: each cell's square, and the squared norm


def cell_errors(
    states: Sequence[Solution], settings: Settings, gain: float, before: Solution | None = None
) -> list[Array]:
    """For states on one mesh, each cell's squared relative error: the worst of state and modes.

    The fields' own errors are multiplied by `gain`. `before` lies a step behind the last state, and
    shows which exponents are about to cross the axis.
    """
    model, last = states[0].problem.source, states[-1]
    assert isinstance(model, PDE)
    groups = [_own_functions(state, settings) for state in states]
    ahead = {rank: _modes(last, ranks, settings) for rank, ranks in _about_to_cross(last, before)}
    functions = [fields for group in (*groups, *ahead.values()) for fields in group]
    found = iter(field_errors(continuous_spaces(model), functions))
    parts = [
        [_relative(next(found), state, settings, is_mode=k > 0) for k in range(len(group))]
        for state, group in zip(states, groups, strict=True)
    ]
    for rank, modes in ahead.items():
        errors = [_relative(next(found), last, settings, is_mode=True) for _ in modes]
        doubtful = any(squares.sum() > DOUBTFUL_MODE**2 for squares in errors)
        parts[-1] += [] if doubtful and _recedes(last, rank, settings) else errors
    return [_worst([gain**2 * own, *modes]) for own, *modes in parts]


def state_error(state: Solution, settings: Settings) -> float:
    """The estimated relative error of the fields alone."""
    model = state.problem.source
    assert isinstance(model, PDE)
    [errors] = field_errors(continuous_spaces(model), [_fields(state)])
    return float(np.sqrt(_relative(errors, state, settings, is_mode=False).sum()))


def noise_floor(settings: Settings) -> float:
    """The share of its scale below which a field is not resolved for its own sake."""
    assert settings.space_tolerance is not None
    return min(NEWTON_NOISE * settings.tolerance / settings.space_tolerance, MAX_NOISE_FLOOR)


def _worst(parts: list[Array]) -> Array:
    """Large in the cells that any part needs, with the sum that the worst part has."""
    either = np.max(parts, axis=0)
    return np.asarray(either * max(part.sum() for part in parts) / (either.sum() or 1.0))


def _relative(errors: Errors, state: Solution, settings: Settings, is_mode: bool) -> Array:
    """Each field counts by its own norm, unless that is lost in the solvers' errors."""
    model = state.problem.source
    assert isinstance(model, PDE)
    scales = zip(model.blocks, state.problem.scales.sizes, strict=False)
    squares = {name: size**2 * model.volume for name, size in scales}
    floor = noise_floor(settings) ** 2
    if is_mode:
        floor = max(floor, *(MINOR_FIELD**2 * norm / squares[n] for n, (_, norm) in errors.items()))
    terms = [cells / max(norm, floor * squares[name]) for name, (cells, norm) in errors.items()]
    return np.asarray(np.sum(terms, axis=0))


def _fields(state: Solution) -> Fields:
    model, at = state.problem.source, state.problem.slices(state.x)
    return model.fields(replace(at, u=at.u[:, : model.size], rate=None))


def _own_functions(state: Solution, settings: Settings) -> list[Fields]:
    """The fields; then their oscillation, however small that is, and the critical modes."""
    problem, spectrum, fields = state.problem, state.spectrum, _fields(state)
    found = [fields]
    if problem.solution_type().time_dependent:
        found.append({name: values - values.mean(axis=0) for name, values in fields.items()})
    found += [_as_fields(state, rows) for rows in problem.defining_modes(state.x)]
    if spectrum is not None:
        found += _modes(state, _on_axis(state, spectrum), settings)
    elif state.kind == "fold":
        found.append(_as_fields(state, problem.unknowns(state.tangent)))
    return found


def _as_fields(state: Solution, rows: Array) -> Fields:
    problem, model = state.problem, state.problem.source
    rows, sizes = rows[:, : model.size], problem.scales.spread(problem.model)[: model.size]
    rows = rows / (np.abs(rows / sizes).max() or 1.0)
    return model.mode_fields(np.vstack([rows.real, rows.imag]) if rows.imag.any() else rows.real)


def _modes(state: Solution, ranks: Array, settings: Settings) -> list[Fields]:
    problem, spectrum = state.problem, state.spectrum
    assert spectrum is not None
    if len(ranks) and spectrum.vectors is None and not problem.solution_type().floquet:
        exponents = spectrum.exponents[ranks]
        spectrum = problem.spectrum(state.x, settings.eigenvalues, None) or spectrum
        ranks = np.abs(spectrum.exponents - exponents[:, None]).argmin(axis=1)
    upper = [rank for rank in ranks if spectrum.exponents[rank].imag >= 0]
    return [_as_fields(state, problem.mode(state.x, spectrum, rank)[None]) for rank in upper]


def _on_axis(state: Solution, spectrum: Spectrum) -> Array:
    """In a conservative system all exponents are, and only those of the special point count."""
    if state.special is None or not state.located:
        return np.zeros(0, int)
    marginal = np.flatnonzero(np.abs(spectrum.growth) <= spectrum.errors)
    offsets = np.abs(np.abs(spectrum.exponents[marginal].imag) - (state.special.frequency or 0.0))
    return marginal[np.argsort(offsets, kind="stable")[: 2 * state.special.multiplicity]]


def _about_to_cross(state: Solution, before: Solution | None) -> list[tuple[int, Array]]:
    """The exponent next to the axis on either side with its copies, if it is heading across."""
    if before is None or (then := before.spectrum) is None or (now := state.spectrum) is None:
        return []
    found = []
    for rank in (now.unstable - 1, now.unstable + now.marginal):
        if 0 <= rank < min(len(now), len(then)):
            growth = now.growth[rank]
            approach = np.sign(growth) * (then.growth[rank] - growth)
            if abs(growth) < STEPS_AHEAD * (approach - now.errors[rank] - then.errors[rank]):
                alike = np.abs(now.growth - growth) <= SAME_GROWTH * abs(growth)
                found.append((rank, np.flatnonzero(alike)[:MOST_MODES]))
    return found


def _recedes(state: Solution, rank: int, settings: Settings) -> bool:
    """Whether the exponent is near the axis only because the mesh is coarse."""
    assert state.spectrum is not None
    with suppress(Rejected, ModelError):
        finer = solved_on(state.problem.source.refined(), state, settings)[0].spectrum
        if finer is not None and rank < len(finer):
            return bool(finer.growth[rank] / state.spectrum.growth[rank] > RECEDING)
    return False
