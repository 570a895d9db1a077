"""The flow of an ODE in two variables: nullclines, equilibria, and the manifolds of saddles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy import linalg
from scipy.integrate import LSODA

from workbench.arrays import Array, Parameters
from workbench.fem.slices import Slices
from workbench.modelling.model import Model

GRID = 97  # points a side, on which nullclines are traced: a cell is a few pixels wide
SEEDS = 8  # grid lines between the evenly spread starts of Newton's method
# Enough for a triple root, at which the error shrinks by only a third a step.
EQUILIBRIUM_ITERATIONS = 60
# A double root, and so its eigenvalue, is known to the square root of the rounding error.
DEGENERATE = float(np.sqrt(np.finfo(float).eps))
BELOW_PIXEL = 1e-4  # of the window: less than a pixel
# Of a manifold, in widths of the window and in time steps.
MAX_MANIFOLD_LENGTH, MAX_MANIFOLD_STEPS = 6.0, 1500
BEYOND_CELL = 1.1  # grid spacings: a difference over this reach spans the sign change


@dataclass(frozen=True)
class Equilibrium:
    state: Array
    eigenvalues: Array
    vectors: Array
    hyperbolic: bool

    @classmethod
    def at(cls, model: Model, p: Parameters, u: Array, hyperbolic: bool | None) -> "Equilibrium":
        """`hyperbolic` is what is known of it already, if anything."""
        at = Slices(u[None], p)
        values, vectors = linalg.eig(model.jacobians(at).dense()[0], model.masses(at).dense()[0])
        values, vectors = values[np.isfinite(values)], vectors[:, np.isfinite(values)]
        if hyperbolic is None:
            hyperbolic = bool((abs(values.real) > DEGENERATE * abs(values).max(initial=0)).all())
        return cls(u, values, vectors, hyperbolic)

    @property
    def type(self) -> str:
        growing = self.eigenvalues.real > 0
        if not self.hyperbolic or not len(growing):
            return "non-hyperbolic"
        if growing.any() and not growing.all():
            return "saddle"
        leading = self.eigenvalues[np.abs(self.eigenvalues.real).argmin()]
        return f"{'unstable' if growing.all() else 'stable'} {'focus' if leading.imag else 'node'}"


class PlanarFlow:
    """The flow within a window, whose rows are its lower left and its upper right corner."""

    def __init__(self, model: Model, p: Parameters, window: Array) -> None:
        self._model, self._p, self._window = model, p, window
        self._size = window[1] - window[0]
        axes = np.linspace(window[0], window[1], GRID).T
        self.grid: Array = np.stack(np.meshgrid(*axes), axis=-1)
        self._mass = model.masses(Slices(window.mean(axis=0)[None], p)).dense()[0]
        # With an algebraic equation the flow lies on its curve, and has no direction elsewhere.
        self.algebraic = bool(np.linalg.matrix_rank(self._mass) < 2)

    @np.errstate(all="ignore")
    def rates(self, states: Array) -> Array:
        """du/dt at states (..., 2); F itself, if an equation is algebraic."""
        at = Slices(states.reshape(-1, 2), self._p)
        forces = self._model.evaluate(at)
        if not self.algebraic:
            constant = self._model.constant_mass
            masses = self._mass[None] if constant else self._model.masses(at).dense()
            forces = _solved(masses, forces)
        return forces.reshape(states.shape)

    @cached_property
    def field(self) -> Array:
        return self.rates(self.grid)

    def nullcline(self, variable: int) -> Array:
        """Where that variable's rate is 0, as one line (count, 2) that is broken by NaN."""
        x, y = np.moveaxis(self.grid, -1, 0)
        values = self.field[..., variable]
        pieces: Sequence[Any] = contour_generator(x, y, values, line_type="Separate").lines(0.0)
        if not pieces:
            return np.zeros((0, 2))
        line: Array = np.vstack([np.vstack([piece, (np.nan, np.nan)]) for piece in pieces])
        rows = np.flatnonzero(np.isfinite(line[:, 0]))

        def slopes(share: float) -> Array:
            steps = np.diag(self._size * share / GRID)
            ahead, behind = (
                self.rates(line[rows, None] + s)[..., variable] for s in (steps, -steps)
            )
            return np.asarray(ahead - behind)

        # The sign also changes at a pole, but against the slope on either side of it.
        with np.errstate(all="ignore"):
            line[rows[(slopes(BELOW_PIXEL) * slopes(BEYOND_CELL)).sum(axis=1) < 0]] = np.nan
        return line

    @np.errstate(all="ignore")
    def equilibria(self, known: Sequence[Equilibrium] = ()) -> list[Equilibrium]:
        """Those known, and those in the window that Newton's method finds from the grid."""
        corners = np.lib.stride_tricks.sliding_window_view(self.field, (2, 2), axis=(0, 1))
        crossed = ((corners.min(axis=(3, 4)) <= 0) & (corners.max(axis=(3, 4)) >= 0)).all(axis=2)
        centres = (self.grid[:-1, :-1] + self.grid[1:, 1:])[crossed] / 2
        spread = self.grid[::SEEDS, ::SEEDS].reshape(-1, 2)
        u, roots = np.vstack([centres[:: 1 + len(centres) // GRID], spread]), []
        for _ in range(EQUILIBRIUM_ITERATIONS):
            at = Slices(u, self._p)
            forces = self._model.evaluate(at)
            steps = _solved(self._model.jacobians(at).dense(), forces)
            steps[~forces.any(axis=1)] = 0
            u, done = u - steps, np.abs(steps / self._size).max(axis=1) < DEGENERATE / 100
            roots += list(u[done & (self._beyond(u) <= 0)])
            if not len(u := u[~done & (self._beyond(u) < 1)]):
                break
        found = list(known)
        for root in roots:
            if all(
                np.abs((root - other.state) / self._size).max() > BELOW_PIXEL for other in found
            ):
                found.append(Equilibrium.at(self._model, self._p, root, None))
        return found

    def _beyond(self, u: Array) -> Array:
        """How far states lie outside the window, in its widths."""
        return np.asarray((np.abs(u - self._window.mean(axis=0)) / self._size - 0.5).max(axis=-1))

    def manifold(self, saddle: Equilibrium, stable: bool, ends: Sequence[Equilibrium]) -> Array:
        """Both halves of a saddle's stable or unstable manifold, broken by NaN."""
        index = int(np.argmax((saddle.eigenvalues.real < 0) == stable))
        vector = saddle.vectors[:, index].real
        step = BELOW_PIXEL * vector / np.abs(vector / self._size).max()
        rests = np.array([end.state for end in ends])
        time = (-1 if stable else 1) * MAX_MANIFOLD_STEPS / np.abs(saddle.eigenvalues).min()
        halves = [self._path(saddle.state + side * step, time, rests) for side in (1, -1)]
        return np.vstack([np.vstack([saddle.state, half, (np.nan, np.nan)]) for half in halves])

    def _path(self, start: Array, time: float, rests: Array) -> Array:
        """Until it comes to rest, is far outside the window, or has wound round it a few times."""
        error = BELOW_PIXEL**2 * 10  # a step's, so that their sum stays unseen
        solver = LSODA(
            lambda t, u: self.rates(u), 0.0, start, time, rtol=error, atol=error * self._size
        )
        path, length = [start], 0.0
        while (
            solver.status == "running"
            and len(path) < MAX_MANIFOLD_STEPS
            and length < MAX_MANIFOLD_LENGTH
        ):
            if solver.step() or not self._beyond(solver.y) < 1:
                break
            way = float(np.linalg.norm((solver.y - path[-1]) / self._size))
            times = np.linspace(solver.t_old, solver.t, 2 + int(GRID * way))[1:]
            path += list(solver.dense_output()(times).T) if len(times) > 1 else [solver.y]
            length += way
            if np.abs((rests - solver.y) / self._size).max(axis=1).min() < BELOW_PIXEL / 2:
                break
        return np.array(path)


def _solved(matrices: Array, vectors: Array) -> Array:
    """By Cramer's rule, which gives NaN or infinity for a singular matrix and goes on."""
    a, b, c, d = matrices.reshape(-1, 4).T
    f, g = vectors.T
    return np.asarray(np.array([d * f - b * g, a * g - c * f]) / (a * d - b * c)).T
