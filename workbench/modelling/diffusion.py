"""Whether a system diffuses backward in time.

A short wave exp(ikx + σt) of M u̇ = D u_xx + … has σ = −k²λ, where D v = λ M v. If some finite λ
has negative real part, the shortest waves grow fastest. Infinite λ belong to algebraic equations,
as in a fourth-order equation written as a system, and say nothing.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from workbench.arrays import Array

# With M and D scaled to 1, rounding moves a double eigenvalue at 0 or ∞ by about √ε.
_RESOLUTION = 1e-7
_POINTS = 200  # at which distinct coefficients are examined


def has_negative_diffusion(diffusion: Array, mass: Array) -> bool:
    """For D and M at many points, each (points, fields, fields)."""
    pairs = np.stack([diffusion, mass], axis=1, dtype=float)
    pairs = pairs[np.isfinite(pairs).all(axis=(1, 2, 3))]
    varying = pairs[:, (pairs != pairs[:1]).any(axis=0)]
    pairs = pairs[np.unique(varying, axis=0, return_index=True)[1]] if varying.size else pairs[:1]
    chosen = np.linspace(0, len(pairs) - 1, min(len(pairs), _POINTS)).astype(int)
    return any(_is_backward(pair.tobytes(), mass.shape[1]) for pair in pairs[chosen])


@lru_cache(maxsize=_POINTS)  # mostly they are the same all along a branch
def _is_backward(pair: bytes, fields: int) -> bool:
    diffusion, mass = np.frombuffer(pair).reshape(2, fields, fields)
    active = diffusion.any(axis=1) | mass.any(axis=1)  # not so for a pressure
    diffusion, mass = diffusion[np.ix_(active, active)], mass[np.ix_(active, active)]
    evolving = np.count_nonzero(mass, axis=1) > 0
    if not diffusion[evolving].any():
        return False
    scale = np.abs(np.where(evolving[:, None], mass, diffusion)).max(axis=1, keepdims=True)
    diffusion, mass = diffusion / scale, mass / scale
    diffusion[evolving] /= np.abs(diffusion[evolving]).max()
    alpha, beta = linalg.eigvals(diffusion, mass, homogeneous_eigvals=True)
    finite = np.abs(beta) > _RESOLUTION
    return bool(((alpha[finite] / beta[finite]).real < -_RESOLUTION).any())
