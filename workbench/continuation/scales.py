"""The sizes by which fields and parameters are measured, so that units do not matter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.arrays import EPSILON, Array, Parameters, Sparse
from workbench.modelling.angles import capped
from workbench.modelling.model import Model
from workbench.modelling.moving import with_least_sizes

NEGLIGIBLE_SIZE = 1e-9  # a field this far below its stand-in size is zero
CLEAR_OF_ZERO = 1e3  # the margin by which a field must differ from that, for a decision to last
# Of the size at which a field would matter in an equation: what its rounding may put into it.
ROUNDING_SHARE = 10 * EPSILON
SHORTEST_FIRST_STEP = 1e-3  # a field that appears in a shorter step is sized as after this one
RELEVANT_CHANGE = 1e-6  # of the largest relative change: a field that changes less stays zero
MAX_ROOM = 5.0  # sizes of a field that keeps growing exceed it so far: about ten steps a decade
HEADROOM = 1.5  # a field that outgrows its size gets this multiple, so that sizes seldom change


def _is_lumped(model: Model) -> bool:
    """Whether each block is a single unknown, as in an ODE."""
    return not model.dimension and len(model.blocks) == model.size


def block_sizes(model: Model, u: Array) -> Array:
    """The root mean square of each block of unknowns, over time too if u has several rows."""
    if u.ndim == 2 and len(u) == 1:
        u = u[0]
    squares = np.abs(u) ** 2
    squares = (np.add.reduce(squares) / len(u) if u.ndim == 2 else squares) * model.weights
    if _is_lumped(model):
        return np.asarray(np.sqrt(squares))
    return np.sqrt([squares[block].sum() for block in model.blocks.values()])


@dataclass(frozen=True)
class Scales:
    """One size for each of the model's blocks, and one for the parameter."""

    sizes: tuple[float, ...]
    known: tuple[bool, ...]  # False for a field that has been zero so far: its size is a stand-in
    parameter: float
    reach: float = 0.0  # the range asked for, up to which the parameter's size may grow
    first: tuple[float, ...] = ()  # the sizes from which the fields have grown, if they have
    narrowing: float = 1.0  # the factor by which features ahead have lowered the sizes so far

    @property
    def extent(self) -> float:
        """The range of the parameter."""
        return self.reach or self.parameter

    @classmethod
    def of(cls, model: Model, u: Array, p: Parameters, parameter: float) -> "Scales":
        """Sizes from one state. A field that is zero gets the size at which it would matter."""
        jacobian = model.jacobian(np.atleast_2d(u)[0], p)
        sizes = with_least_sizes(model, p, jacobian, capped(model, block_sizes(model, u)))
        balance = _balancing_sizes(model, jacobian, sizes)
        known = sizes > NEGLIGIBLE_SIZE * balance
        stand_in = np.where(balance > 0, balance, sizes.max() or 1.0)
        return cls(
            tuple(np.where(known, sizes, stand_in).tolist()), tuple(known.tolist()), parameter
        )

    def spread(self, model: Model) -> Array:
        """The size that goes with each unknown."""
        if _is_lumped(model):
            return np.array(self.sizes, float)
        spread = np.empty(model.size)
        for block, size in zip(model.blocks.values(), self.sizes, strict=True):
            spread[block] = size
        return spread

    def weights(self, model: Model) -> Array:
        """Those of the mean square in which every field has size 1."""
        weights: Array = model.weights / self.spread(model) ** 2
        return weights

    def following(self, model: Model, u: Array, step: float) -> "Scales":
        """The sizes after a step of that length has led to u."""
        first = self.first if len(self.first) == len(self.sizes) else self.sizes
        fields = zip(block_sizes(model, u).tolist(), self.sizes, self.known, first, strict=True)
        sizes, known, first = zip(*(_following(*field, step) for field in fields), strict=True)
        if model.angle_fields:
            sizes = tuple(capped(model, np.array(sizes)).tolist())
        if (sizes, known, first) == (self.sizes, self.known, self.first):
            return self
        return replace(self, sizes=sizes, known=known, first=first)

    def admitting(self, sizes: Array) -> "Scales":
        """The sizes for a branch along which the fields are expected to change by `sizes`."""
        old, known = np.array(self.sizes), np.array(self.known)
        relative = sizes / old
        matters = relative > RELEVANT_CHANGE * relative.max(initial=0.0)
        new = np.where(known, np.maximum(old, sizes), np.where(matters, sizes, old))
        return self._with(new, known | matters)

    def resized(self, sizes: Array) -> "Scales":
        """Other sizes, from which the fields' growth is counted anew."""
        return self._with(sizes, np.array(self.known))

    def _with(self, sizes: Array, known: Array) -> "Scales":
        return replace(self, sizes=tuple(sizes.tolist()), known=tuple(known.tolist()), first=())

    def to_data(self) -> dict[str, Any]:
        return {
            "sizes": list(self.sizes),
            "known": list(self.known),
            "parameter": self.parameter,
            "reach": self.reach,
            "first": list(self.first),
            "narrowing": self.narrowing,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Scales":
        return cls(
            tuple(data["sizes"]),
            tuple(data["known"]),
            data["parameter"],
            data.get("reach", 0.0),
            tuple(data.get("first", ())),
            data.get("narrowing", 1.0),
        )


def _following(
    seen: float, size: float, known: bool, first: float, step: float
) -> tuple[float, bool, float]:
    """One field's size, whether that is known, and the size from which it has grown."""
    if not known and seen > CLEAR_OF_ZERO * NEGLIGIBLE_SIZE * size:
        size = seen / min(max(float(step), SHORTEST_FIRST_STEP), 1.0)
        return size, True, size
    needed = seen * min(max(seen / first / 2, 1.0), MAX_ROOM)
    return HEADROOM * needed if needed > size else size, known, first


def _balancing_sizes(model: Model, jacobian: Sparse, sizes: Array) -> Array:
    """For each field, the least size at which it weighs as much as the others in some equation.

    On a fine mesh, diffusion makes that size so small that the rounding errors of another equation
    would pass for the field. But those are smooth, and a smooth field weighs less.
    """
    member = np.zeros((model.size, len(sizes)))
    for column, block in enumerate(model.blocks.values()):
        member[block, column] = 1
    coupling = np.nan_to_num(member.T @ (abs(jacobian) @ member), posinf=0.0)
    smooth = np.nan_to_num(member.T @ np.abs(jacobian @ member), posinf=0.0)
    own = np.diag(coupling)  # a field lost in the rounding of its own equation balances nothing
    lost = CLEAR_OF_ZERO * own * sizes < NEGLIGIBLE_SIZE * (coupling @ sizes)
    sizes = np.where((own > 0) & lost, 0, sizes)
    balance = np.zeros(len(sizes))
    for field in range(len(sizes)):
        others = np.delete(coupling, field, axis=1) @ np.delete(sizes, field)
        counted = (others > 0) & (coupling[:, field] > 0)
        if counted.any():
            balances = others[counted] / coupling[counted, field]
            weights = np.maximum(smooth[counted, field], EPSILON * coupling[counted, field])
            above_rounding = ROUNDING_SHARE / NEGLIGIBLE_SIZE * balances.max()
            balance[field] = max(
                balances.min(), min(above_rounding, np.min(others[counted] / weights))
            )
    return balance
