"""Names for the array types used throughout."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types
Parameters: TypeAlias = Mapping[str, float]


def irregular(count: int) -> Array:
    """Numbers in (0.2, 0.8) with no pattern. Unlike NumPy's random streams, they never change."""
    steps = np.arange(1, count + 1, dtype=np.int64)
    scrambled = ((steps % 65_537) ** 2 * 40_503 + steps * 17_033) % 65_537
    return 0.2 + 0.6 * scrambled / 65_537
