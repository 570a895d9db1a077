"""GMRES that learns from the systems before it, along a sequence of slowly changing matrices.

Every product A z = w of an earlier solve is a secant condition on the inverse. A block form of
Broyden's second update gathers them into a right preconditioner, at no further products (Eirola and
Nevanlinna, Linear Algebra Appl. 121, 1989). The residual that GMRES reduces stays the true one.
"""

from collections.abc import Callable

import numpy as np

from workbench.arrays import TINY, Array
from workbench.linear.gmres import gmres

MOST_SECANTS = 40  # with more, applying them costs as much as the iterations that they save
MOST_NUMBERS = 2e7  # in either of the two stores
KEPT_SHARE = 0.4  # of a full store; the stiff, slow or neutral modes that matter are few
RESIDUAL_SLACK = 10.0  # on the accuracy asked for, which rounding errors may use up
RIDGE = 1e-12  # of the Gram matrix's trace, so that dependent secants leave it regular


class Recycler:
    """The approximate inverse v ↦ v + changesᵀ (tests v), for vectors of one length."""

    def __init__(self, length: int) -> None:
        room = int(min(MOST_SECANTS, MOST_NUMBERS / length))
        self._changes, self._tests = np.empty((2, room, length))
        self.count = 0

    def rescale(self, factors: Array) -> None:
        """Go over to vectors whose entries are multiplied by these factors."""
        self._changes[: self.count] *= factors
        self._tests[: self.count] /= factors

    def _truncate(self, rank: int) -> None:
        """Keep the largest singular values of changesᵀ tests."""
        squares, axes = np.linalg.eigh(self._tests @ self._tests.T)
        lengths = np.sqrt(np.maximum(squares, RIDGE * squares[-1] + TINY))
        gram = self._changes @ self._changes.T
        kept = np.linalg.eigh((axes * lengths).T @ gram @ (axes * lengths))[1][:, ::-1][:, :rank]
        self._changes[:rank] = (axes * lengths @ kept).T @ self._changes
        self._tests[:rank] = (axes / lengths @ kept).T @ self._tests
        self.count = rank

    def _inverse(self, rows: Array) -> Array:
        if not self.count:
            return rows
        amounts = rows.dot(self._tests[: self.count].T)
        improved: Array = rows + amounts.dot(self._changes[: self.count])
        return improved

    def solve(
        self, apply: Callable[[Array], Array], rhs: Array, accuracy: float, limit: int
    ) -> tuple[Array | None, int]:
        """As `gmres`, for one row. What was learnt is dropped if it fails."""
        if self.count and self.count == len(self._tests):
            self._truncate(int(KEPT_SHARE * self.count))
        secants: list[tuple[Array, Array]] = []

        def watched(row: Array) -> Array:
            direction = self._inverse(row)
            image = apply(direction)
            if self.count + len(secants) < len(self._tests):
                secants.append((direction[0], image[0]))
            return image

        solution, iterations = gmres(watched, rhs, accuracy, limit)
        solution = None if solution is None else self._inverse(solution)
        if solution is not None and self.count:
            # What was learnt from a nearly singular matrix is huge, and its rounding errors can
            # leave the true residual far above the one that GMRES has counted.
            missed = np.linalg.norm(rhs - apply(solution)) / (np.linalg.norm(rhs) or 1.0)
            solution = solution if missed <= RESIDUAL_SLACK * accuracy else None
        if solution is None:
            learnt, self.count = self.count, 0
            return self.solve(apply, rhs, accuracy, limit) if learnt else (None, iterations)
        if secants:
            self._learn(*map(np.array, zip(*secants, strict=True)))
        return solution, iterations

    def _learn(self, directions: Array, images: Array) -> None:
        new = slice(self.count, self.count + len(images))
        self._changes[new] = directions - self._inverse(images)
        gram = images @ images.T
        gram.ravel()[:: len(gram) + 1] += RIDGE * gram.trace() + TINY
        self._tests[new] = np.linalg.inv(gram) @ images
        self.count = new.stop
