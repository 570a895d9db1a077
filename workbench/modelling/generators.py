"""The symmetries of a hand-written model, given by what their generators do to the unknowns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse, irregular
from workbench.equations.text import is_name
from workbench.errors import ModelError

_AFFINE = 1e-9  # relative: a function that differs by less from its matrix does so by rounding


@dataclass(frozen=True, eq=False)
class _Map:
    action: Any = field(repr=False)
    name: str
    _known: dict[int, tuple[Sparse, Array]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if not is_name(self.name):
            raise ModelError(f"The name of a symmetry is one word, and not {self.name!r:.60}.")

    def affine(self, size: int) -> tuple[Sparse, Array]:
        """The action as A u + b.

        Parameters
        ----------
        size : int
            The number of unknowns.

        Returns
        -------
        A : sparse array of shape (size, size)
        b : ndarray of shape (size,)
        """
        if size not in self._known:
            found = self._probed(size) if callable(self.action) else (self.action, np.zeros(size))
            self._known[size] = sparse.csr_array(self._real(found[0], (size, size))), found[1]
        return self._known[size]

    def _real(self, given: Any, shape: tuple[int, ...]) -> Any:
        array = given if sparse.issparse(given) else np.asarray(given)
        if array.shape != shape or array.dtype.kind not in "biuf" or not np.isfinite(array.sum()):
            raise ModelError(
                f"{self} must give finite real numbers in the shape {shape}, but gives "
                f"{array.dtype} in the shape {array.shape}."
            )
        return array.astype(float)

    def _probed(self, size: int) -> tuple[Sparse, Array]:
        def image(u: Array) -> Array:
            return np.asarray(self._real(self.action(u), (size,)))

        offset, u = image(np.zeros(size)), irregular(size)
        columns = (image(np.eye(1, size, k)[0]) - offset for k in range(size))
        matrix = sparse.vstack([sparse.csr_array(column[None]) for column in columns]).T
        terms = abs(matrix) @ u + np.abs(offset)
        if np.abs(matrix @ u + offset - image(u.copy())).max() > _AFFINE * terms.max():
            raise ModelError(f"{self} must be a linear function of u, plus at most a constant.")
        return matrix, offset


@dataclass(frozen=True, eq=False)
class Generator(_Map):
    """A continuous symmetry of a hand-written model, by its infinitesimal generator ξ.

    The speed c is that of exp(−c t ξ) u. If ξ differentiates by x, that is u(x − ct).

    Parameters
    ----------
    action : matrix or callable
        ξ on the unknowns: a matrix, dense or sparse, or a function of u. A function may add a
        constant, as for shifts of a phase.
    name : str, optional
        The table's column is "speed_" and this name.

    Examples
    --------
    >>> Generator([[0, 1], [-1, 0]], "turn")
    Generator(name='turn')
    """

    name: str = "x"


@dataclass(frozen=True, eq=False)
class Transformation(_Map):
    """A generator of a finite group of symmetries of a hand-written model, such as a mirror.

    Parameters
    ----------
    action : matrix or callable
        An orthogonal matrix on the unknowns, such as a permutation with signs, or such a function.
    name : str, optional
        What it is called in a point's `isotropy`.

    Examples
    --------
    >>> Transformation(lambda u: u[::-1], "mirror")
    Transformation(name='mirror')
    """

    name: str = "g"
