"""The kernel at a symmetric Hopf point, in a basis of pure waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh

from workbench.arrays import Array
from workbench.steady.expansion import AXIS_WEIGHT, Expansion


@dataclass(frozen=True, eq=False)
class SymmetricExpansion(Expansion):
    """`turns` are skew operators that commute with the Jacobian, and tell waves apart."""

    turns: Sequence[Any] = ()

    def _separated(self, basis: Array) -> Array:
        if basis.shape[1] == 1 or basis.dtype.kind != "c" or not self.turns:
            return super()._separated(basis)
        tested = (basis / self.sizes[:, None] ** 2).conj().T
        skew = sum(
            AXIS_WEIGHT**k * _normalised(tested @ turn(basis)) for k, turn in enumerate(self.turns)
        )
        numbers, vectors = eigh(0.5j * (skew - np.conj(skew).T), tested @ basis)
        numbers = np.round(numbers / (np.abs(numbers).max() or 1), 2)
        order = sorted(set(numbers), key=lambda number: (-abs(number), -number))
        by_moments = super()._separated
        parts = [by_moments(basis @ vectors[:, numbers == n]) for n in order]
        return np.hstack(parts)


def _normalised(matrix: Array) -> Array:
    return matrix / (np.abs(matrix).max() or 1)
