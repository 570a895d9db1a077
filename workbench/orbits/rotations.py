"""Orbits on which angles make whole turns: u(τ) = v(τ) + 2π w τ, with a periodic v.

The winding numbers w are fixed along a branch. The coefficients of an orbit are those of v, so its
linearisation, its time mesh and its multipliers are found as for any other.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from workbench.arrays import Array
from workbench.modelling import angles
from workbench.modelling.model import Model

# For each angle field, a number for each of its unknowns or one for all. Empty if nothing turns.
Winding: TypeAlias = tuple[tuple[int, ...], ...]
Guess: TypeAlias = Callable[[Array], Array]  # the states at fractions of the period


def advance(model: Model, winding: Winding) -> Array | None:
    """2π w: by how much each unknown grows in one period."""
    if not winding:
        return None
    growth = np.zeros(model.size)
    for name, numbers in zip(model.angle_fields, winding, strict=True):
        growth[model.blocks[name]] = angles.TURN * np.array(numbers)
    return growth


def doubled(winding: Winding) -> Winding:
    return tuple(tuple(2 * number for number in numbers) for numbers in winding)


def is_even(winding: Winding) -> bool:
    """Whether the orbit could be two turns of a shorter one."""
    return not any(number % 2 for numbers in winding for number in numbers)


def columns(model: Model, winding: Winding) -> dict[str, float]:
    """The winding number of each angle, for the table; NaN where a network's nodes differ."""
    pairs = zip(model.angle_fields, winding or [(0,)] * len(model.angle_fields), strict=True)
    return {f"winding_{name}": float(w[0]) if len(w) == 1 else np.nan for name, w in pairs}


def unwound(model: Model, guess: Guess) -> tuple[Guess, Winding]:
    """The periodic part of a guess that is continuous from 0 to 1, and its winding numbers."""
    if not model.angle_fields:
        return guess, ()
    first, last = guess(np.array([0.0, 1.0]))
    growth, offset = angles.whole_turns(model, last - first), angles.whole_turns(model, first)
    winding = []
    for name in model.angle_fields:
        block = model.blocks[name]
        if model.dimension:  # a field that is continuous in space turns as a whole
            growth[block], offset[block] = growth[block][0], offset[block][0]
        numbers = np.rint(growth[block] / angles.TURN).astype(int).tolist()
        winding.append(tuple(numbers[:1] if len(set(numbers)) == 1 else numbers))

    def periodic(phases: Array) -> Array:
        return np.asarray(guess(phases) - offset - np.outer(phases, growth))

    return periodic, tuple(winding) if growth.any() else ()


def closed(model: Model, states: Array) -> Array:
    """Equidistant states of one period, and the first again, with no jump of 2π in any angle."""
    loop, places = np.vstack([states, states[:1]]), angles.places(model)
    loop[:, places] = np.unwrap(loop[:, places], axis=0)
    return loop
