"""What a user sees of one block of a symmetric state's Jacobian."""

from dataclasses import dataclass

from workbench.arrays import Sparse


@dataclass(frozen=True, eq=False, repr=False)
class JacobianBlock:
    """The part of the linearised equations M u̇ = J u that belongs to one representation.

    Parameters
    ----------
    partners : tuple of sparse arrays
        Orthonormal bases, each of shape (unknowns, size), that all give this same block: one for
        each dimension of the representation. Those of all blocks together are the columns of the
        orthogonal matrix Q for which Qᵀ J Q is block diagonal.
    jacobian : sparse array
        ``basis.T @ J @ basis``.
    mass : sparse array
        ``basis.T @ M @ basis``. The block's eigenvalues are those of the pair (jacobian, mass).
    """

    partners: tuple[Sparse, ...]
    jacobian: Sparse
    mass: Sparse

    @property
    def basis(self) -> Sparse:
        """The first of the partners."""
        return self.partners[0]

    def __repr__(self) -> str:
        size, copies = self.basis.shape[1], len(self.partners)
        return f"<JacobianBlock {size} × {size}{f', {copies} copies' * (copies > 1)}>"
