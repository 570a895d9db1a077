"""The array types used throughout, and ways to make them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types
Parameters: TypeAlias = Mapping[str, float]

EPSILON = float(np.finfo(float).eps)  # the spacing of floating-point numbers at 1
TINY = 1e-300  # keeps a quotient or a logarithm finite at zero
GOLDEN_SECTION = 0.618034  # a ratio that no symmetry or resonance produces
PROBE_TIMES = (0.377, 2.91, 71.3)  # at which no usual forcing vanishes or repeats itself


def all_true(mask: Array) -> bool:
    """`mask.all()`, which on a few entries takes four times as long."""
    return bool(np.count_nonzero(mask) == mask.size)


def csr(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    """A sparse array on a pattern that is known to be valid.

    SciPy's constructor checks it anew, which takes longer than all other work on a small matrix.
    """
    if indices.dtype != indptr.dtype or not len(data) == len(indices) == indptr[-1]:
        return sparse.csr_array((data, indices, indptr), shape=shape)
    matrix = object.__new__(sparse.csr_array)
    vars(matrix).update(vars(_zeros(shape)))
    matrix.data, matrix.indices, matrix.indptr = data, indices, indptr
    return matrix


@lru_cache(maxsize=64)
def _zeros(shape: tuple[int, int]) -> Sparse:
    return sparse.csr_array(shape)


def chirp(count: int, first: int = 0) -> Array:
    """cos k² for k from `first` on: a vector with every wave number and no symmetry."""
    return np.asarray(np.cos(np.arange(first, first + count) ** 2.0))


def irregular(count: int) -> Array:
    """Numbers in (0.2, 0.8) with no pattern. Unlike NumPy's random streams, they never change."""
    steps = np.arange(1, count + 1, dtype=np.int64)
    scrambled = ((steps % 65_537) ** 2 * 40_503 + steps * 17_033) % 65_537
    return 0.2 + 0.6 * scrambled / 65_537
