"""The operator (J − σM)⁻¹M, whose eigenvalues 1/(λ − σ) are largest for the λ nearest to σ."""

import numpy as np
from scipy import sparse

from workbench.arrays import TINY, Array
from workbench.eigen.arnoldi import Arnoldi, Ritz
from workbench.eigen.eigenpairs import EIGENVALUE_SAFETY, Eigenpairs, finite, rounding_terms
from workbench.eigen.pencil import Pencil
from workbench.linear.factor import factorise_nudged

RITZ_TOLERANCE = 1e-10  # the relative residual of a converged Ritz pair; events are located to 1e-8


class ShiftInvert:
    """It acts on vectors in units of the pencil's scales. The pole σ may be complex."""

    def __init__(self, pencil: Pencil, pole: complex) -> None:
        self.pencil, self.pole = pencil, pole
        self._factor = factorise_nudged(pencil.jacobian - pole * pencil.mass)
        self._mass = pencil.mass @ sparse.diags_array(pencil.scales)  # drops the pattern's zeros
        self._column = pencil.scales[:, None]

    def __call__(self, block: Array) -> Array:
        return np.asarray(self._factor.solve(self._mass @ block) / self._column)

    def random_start(self, count: int, seed: int = 1) -> Array:
        """Unit columns. Two applications clear out the directions of infinite eigenvalues."""
        start = self(self(np.random.default_rng(seed).standard_normal((len(self.pencil), count))))
        return np.asarray(start / np.linalg.norm(start, axis=0))

    def eigenvalues(self, inverses: Array) -> Array:
        return np.asarray(self.pole + 1 / np.where(inverses == 0, TINY, inverses))

    def eigenpairs(self, arnoldi: Arnoldi, ritz: Ritz, which: Array) -> Eigenpairs:
        """These Ritz pairs with their errors. For a real pole, give both of each conjugate pair.

        The left eigenvectors of the projected matrix are those of the operator, projected onto
        the Krylov space. One transposed solve brings in what lies outside it.
        """
        pencil, inverses, coordinates = self.pencil, ritz.values[which], ritz.coordinates[:, which]
        values, right = self.eigenvalues(inverses), self._column * arnoldi.vectors(coordinates)
        try:
            duals = np.linalg.solve(ritz.coordinates.T, np.eye(len(ritz.values))[:, which])
        except np.linalg.LinAlgError:
            duals = np.full(coordinates.shape, np.nan)
        seeds = arnoldi.vectors(np.nan_to_num(duals).conj()).conj() / self._column
        left = self._transposed_solve(seeds, inverses, which) / inverses
        sizes = np.abs(left)
        rounding = np.einsum("ij,ij->j", sizes, rounding_terms(pencil, values, right))
        residuals = pencil.jacobian @ right - pencil.mass @ right * values
        solves = np.abs(np.einsum("ij,ij->j", left, residuals))
        tested, remainders = np.abs(self._mass.T @ left), np.abs(arnoldi.remainders(coordinates))
        truncation = np.einsum("ij,ij->j", tested, remainders) / np.abs(inverses) ** 2
        errors = rounding + EIGENVALUE_SAFETY * (solves + truncation)
        # An error that reaches the pole is no longer small beside the Ritz value itself.
        errors[np.isnan(duals[0]) | (errors * np.abs(inverses) > 1)] = np.inf
        if not self.pole.imag:  # so that both of a pair get the same verdict
            errors = np.maximum(errors, errors[_partners(inverses, which)])
        return Eigenpairs(values, right, left, finite(errors), finite(rounding))

    def _transposed_solve(self, seeds: Array, inverses: Array, which: Array) -> Array:
        factor = self._factor.transposed()
        if self.pole.imag or not len(which):
            return factor.solve(seeds) if len(which) else seeds
        # A conjugate pair needs only two real solves.
        solved = factor.solve(seeds.real + seeds.imag)
        mirrored = solved[:, _partners(inverses, which)]
        return np.asarray((solved + mirrored) / 2 + 0.5j * (solved - mirrored))


def _partners(inverses: Array, which: Array) -> Array:
    """The place of each one's conjugate. LAPACK lists the upper of a pair just before the lower."""
    places = {int(index): place for place, index in enumerate(which)}
    wanted = which + np.sign(inverses.imag).astype(int)
    return np.array([places[int(index)] for index in wanted], int)
