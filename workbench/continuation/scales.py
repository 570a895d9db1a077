"""The sizes by which fields and parameters are measured, so that units do not matter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.modelling.model import Model

NOISE = 1e-9  # a field this far below its stand-in size is zero
HEADROOM = 1.5  # a field that outgrows its size gets this multiple, so that sizes seldom change


def block_sizes(model: Model, u: Array) -> Array:
    """The root mean square of each block of unknowns, over time too if u has several rows."""
    squares = np.mean(np.abs(np.atleast_2d(u)) ** 2, axis=0) * model.weights
    return np.sqrt([squares[block].sum() for block in model.blocks.values()])


@dataclass(frozen=True)
class Scales:
    """One size for each of the model's blocks. They only grow along a branch."""

    sizes: tuple[float, ...]
    known: tuple[bool, ...]  # False for a field that has been zero so far: its size is a stand-in
    parameter: float

    @classmethod
    def of(cls, model: Model, u: Array, p: Parameters, parameter: float) -> "Scales":
        """Sizes from one state. A field that is zero gets the size at which it would matter."""
        sizes = block_sizes(model, u)
        balance = _balancing_sizes(model, model.jacobian(np.atleast_2d(u)[0], p), sizes)
        known = sizes > NOISE * balance
        stand_in = np.where(balance > 0, balance, sizes.max() or 1.0)
        return cls(
            tuple(np.where(known, sizes, stand_in).tolist()), tuple(known.tolist()), parameter
        )

    def spread(self, model: Model) -> Array:
        """The size that goes with each unknown."""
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
        seen, sizes, known = block_sizes(model, u), np.array(self.sizes), np.array(self.known)
        grown = np.where(seen > sizes, HEADROOM * seen, sizes)
        appeared = ~known & (seen > 1e3 * NOISE * sizes)
        grown[appeared] = seen[appeared] / min(max(step, 1e-3), 1.0)
        return self._with(grown, known | appeared)

    def admitting(self, sizes: Array) -> "Scales":
        """The sizes for a branch along which the fields are expected to change by `sizes`."""
        old, known = np.array(self.sizes), np.array(self.known)
        relative = sizes / old
        matters = relative > 1e-6 * relative.max(initial=0.0)
        new = np.where(known, np.maximum(old, sizes), np.where(matters, sizes, old))
        return self._with(new, known | matters)

    def _with(self, sizes: Array, known: Array) -> "Scales":
        return replace(self, sizes=tuple(sizes.tolist()), known=tuple(known.tolist()))

    def to_data(self) -> dict[str, Any]:
        return {"sizes": list(self.sizes), "known": list(self.known), "parameter": self.parameter}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Scales":
        return cls(tuple(data["sizes"]), tuple(data["known"]), data["parameter"])


def _balancing_sizes(model: Model, jacobian: Sparse, sizes: Array) -> Array:
    """For each field, the least size at which it weighs as much as the others in some equation."""
    member = np.zeros((model.size, len(sizes)))
    for column, block in enumerate(model.blocks.values()):
        member[block, column] = 1
    coupling = np.nan_to_num(member.T @ (abs(jacobian) @ member), posinf=0.0)
    own = np.diag(coupling)  # a field lost in the rounding of its own equation balances nothing
    sizes = np.where((own > 0) & (own * sizes < 1e-3 * NOISE * (coupling @ sizes)), 0, sizes)
    balance = np.zeros(len(sizes))
    for field in range(len(sizes)):
        others = np.delete(coupling, field, axis=1) @ np.delete(sizes, field)
        counted = (others > 0) & (coupling[:, field] > 0)
        if counted.any():
            balance[field] = np.min(others[counted] / coupling[counted, field])
    return balance
