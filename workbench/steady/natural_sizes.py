"""The sizes at which fields that are zero in a guess begin to matter in the equations.

A guess of zero says nothing of units: concentrations may be 1e-9 mol/l, or 1e15 a cubic centimetre.
"""

from bisect import bisect_left

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import block_sizes
from workbench.fem.slices import Slices
from workbench.modelling.model import Model

CANDIDATES = 10.0 ** np.arange(-40, 41)  # all that physical units give, and their cubes are finite
RELEVANT_RESIDUAL = 0.5  # of an equation's residual: a field that changes it so much matters


def natural_sizes(model: Model, guess: Array, parameters: Parameters) -> Array | None:
    """One for each block, or None if no field is zero or none of these ever matters.

    A field may matter only in a product with another, so those that have a size take it in turn.
    """
    sizes, blocks, u = block_sizes(model, guess), list(model.blocks.values()), guess.copy()
    while (zero := np.flatnonzero(sizes == 0)).size:
        found = [_least_relevant(model, u, parameters, [blocks[k]]) for k in zero]
        if not any(found):
            together = _least_relevant(model, u, parameters, [blocks[k] for k in zero])
            found = [together or sizes.max()] * len(zero)
        if not any(found):
            return None
        sizes[zero] = found
        for k in zero:
            u[blocks[k]] = sizes[k]
    return None if np.array_equal(u, guess) else sizes


def _least_relevant(model: Model, u: Array, parameters: Parameters, blocks: list[slice]) -> float:
    """By bisection among the candidates; 0 if even the largest changes nothing."""
    residual = model.evaluate(Slices(u[None], parameters))
    sizes = block_sizes(model, residual)

    def matters(size: float) -> bool:
        trial = u.copy()
        for block in blocks:
            trial[block] = size
        with np.errstate(all="ignore"):
            change = block_sizes(model, model.evaluate(Slices(trial[None], parameters)) - residual)
        return bool((~(change < RELEVANT_RESIDUAL * sizes) & (sizes > 0)).any())

    index = bisect_left(CANDIDATES, True, key=matters)
    return float(CANDIDATES[index]) if index < len(CANDIDATES) else 0.0
