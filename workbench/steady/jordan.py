"""Multiple critical eigenvalues that lack eigenvectors, as at a Bogdanov–Takens point.

On their invariant subspace J − iωM is nilpotent but for rounding, and each of its singular values
that far exceeds its eigenvalues is one link of a Jordan chain.
"""

import numpy as np

from workbench.arrays import Array
from workbench.eigen.eigenpairs import ENTRY_ERROR
from workbench.steady.expansion import Eigenspace, Expansion

LINK_RATIO = 1e3  # of a link to the eigenvalues' offsets and to rounding


def eigenvectors(at: Expansion, kernel: Eigenspace, frequency: float) -> Array | None:
    """The z of the true eigenvectors, a row each, or None if the kernel holds no others."""
    reduced = at.offsets(kernel, frequency)
    # The modes are known only relative to their largest entries.
    columns = np.abs(kernel.basis / at.units[:, None]).max() * at.units
    rounding = ENTRY_ERROR * (np.abs(kernel.adjoint).T @ (abs(at.jacobian) @ columns)).max()
    noise = max(np.abs(np.linalg.eigvals(reduced)).max(), rounding)
    _, sizes, right = np.linalg.svd(reduced)
    links = np.count_nonzero(sizes > LINK_RATIO * noise)
    return right[links:].conj() if links else None
