"""Collocation rules on the unit interval, and the Lagrange polynomials through their points."""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import Polynomial, legendre

from workbench.arrays import Array


@cache
def radau_points(stages: int) -> Array:
    """Those of Radau IIA, the last of which is 1. The rule is L-stable, of order 2s − 1."""
    points = (np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real) + 1) / 2
    points[-1] = 1.0
    return points


@cache
def gauss_points(stages: int) -> Array:
    """The rule is symmetric in time, of order 2s."""
    points: Array = (legendre.leggauss(stages)[0] + 1) / 2
    return points


def lagrange(nodes: Array, points: Array, derivative: int = 0) -> Array:
    """The matrix that takes values at the nodes to the polynomial's derivative at the points."""
    series = _series(tuple(nodes.tolist()), derivative)
    matrix: Array = legendre.legvander(2 * points - 1, len(series) - 1) @ series
    return matrix


@cache
def collocation_matrices(points: tuple[float, ...]) -> tuple[Array, Array]:
    """(d, d + 1): from the values at 0 and at the Radau points to values and slopes at these."""
    nodes, at = np.append(0.0, radau_points(len(points))), np.array(points)
    own = np.array_equal(nodes[1:], at)
    return np.eye(len(nodes))[1:] if own else lagrange(nodes, at), lagrange(nodes, at, 1)


@cache
def _series(nodes: tuple[float, ...], derivative: int) -> Array:
    series = np.linalg.inv(legendre.legvander(2 * np.array(nodes) - 1, len(nodes) - 1))
    return legendre.legder(series, derivative, scl=2)


def trigonometric_basis(count: int, points: Array, derivative: int = 0) -> Array:
    """From values at `count` equidistant points of a period to a derivative at other points."""
    spins = 2j * np.pi * np.arange(count // 2 + 1)
    return np.fft.irfft((spins**derivative * np.exp(np.outer(points, spins))).conj(), count)


@cache
def error_constant(points: tuple[float, ...]) -> float:
    """C in the local error C h^(d+1) |u^(d+1)| of collocation at these d points."""
    defect = Polynomial.fromroots(points).integ()
    return float(np.abs(defect(np.array(points))).max()) / factorial(len(points))


def quadrature(points: Array) -> Array:
    """The weights that integrate the interpolating polynomial over the interval."""
    weights: Array = _series(tuple(points.tolist()), 0)[0]
    return weights


@cache
def radau_derivative(stages: int) -> Array:
    """(s, s + 1): from the values at 0 and at the Radau points to the derivatives at the latter."""
    return collocation_matrices(tuple(radau_points(stages).tolist()))[1]


@cache
def radau_highest_coefficient(stages: int) -> Array:
    """From the values at 0 and at the Radau points to the coefficient of Legendre's P_s."""
    weights: Array = _series((0.0, *radau_points(stages)), 0)[-1]
    return weights
