"""Fields that are angles: states that differ by whole turns are one state."""

from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.fem.slices import Slices

if TYPE_CHECKING:
    from workbench.modelling.model import Model

TURN = 2 * np.pi
SAME_AFTER_TURN = 1e-9  # of an equation's change over part of a turn: the rounding of θ + 2π
PROBES = 4  # states at which the equations are compared before and after a turn


def places(model: "Model") -> Array:
    """The indices of the unknowns that are angles."""
    blocks = [np.arange(model.size)[model.blocks[name]] for name in model.angle_fields]
    return np.concatenate(blocks) if blocks else np.zeros(0, int)


def whole_turns(model: "Model", change: Array) -> Array:
    """The multiples of 2π that are nearest to a change of the angles, and 0 for other unknowns."""
    turns, angles = np.zeros(change.shape), places(model)
    turns[..., angles] = TURN * np.rint(change[..., angles] / TURN)
    return turns


def wrapped(model: "Model", change: Array) -> Array:
    """The difference of two states, with the angles taken the short way round."""
    return change - whole_turns(model, change) if model.angle_fields else change


def capped(model: "Model", sizes: Array) -> Array:
    """Sizes by block, with none above π for an angle, however many turns it has made."""
    if not model.angle_fields:
        return sizes
    return np.minimum(sizes, [np.pi if n in model.angle_fields else np.inf for n in model.blocks])


def embedded(model: "Model", states: Array) -> tuple[Array, Array]:
    """States with (cos θ, sin θ) for each angle θ, and the unknown behind each column."""
    angles = places(model)
    points = np.hstack([states, np.sin(states[:, angles])])
    points[:, angles] = np.cos(states[:, angles])
    return points, np.append(np.arange(states.shape[1]), angles)


def as_chords(model: "Model", states: Array) -> Array:
    """For the norm: each angle θ as the chord 2 sin(θ/2), whose square a turn does not change."""
    if not model.angle_fields:
        return states
    chords, angles = states.copy(), places(model)
    chords[:, angles] = 2 * np.sin(states[:, angles] / 2)
    return chords


@np.errstate(all="ignore")
def check_periodic(model: "Model") -> None:
    """Refuse an angle in which the equations do not have period 2π, whatever the parameters."""
    if not model.angle_fields:
        return
    states, rates = np.split(model.sample_states(2 * PROBES), 2)
    p = {name: value or 1.0 for name, value in model.parameters.items()}
    for name in model.angle_fields:
        block, steps = model.blocks[name], np.zeros(model.size)
        # The nodes of a network turn one by one, and a field in space as a whole.
        steps[block] = 1 if model.dimension else 1 + np.arange(len(steps[block])) % PROBES
        before, after, between = (
            model.evaluate(Slices(states + angle * steps, p, rates)) for angle in (0, TURN, 1)
        )
        allowed = SAME_AFTER_TURN * (np.abs(between - before) + np.abs(before)).max(axis=0)
        if (np.abs(after - before) > allowed).any():
            raise ModelError(
                f"'{name}' is listed in `angles`, but the equations or the boundary conditions "
                f"change when it grows by 2π. Use it only as in sin({name}), rescale it if its "
                "period is another, or leave it out of `angles`."
            )
