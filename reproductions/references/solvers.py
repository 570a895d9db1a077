"""Dense tools that the spectral calculations share."""

import numpy as np
from scipy import linalg
from scipy.optimize import brentq


def jacobian(function, x):
    """The derivative of a real analytic function that acts on columns, by complex steps."""
    return function(x[:, None] + 1e-30j * np.eye(len(x))).imag * 1e30


def newton(function, x):
    """A zero of a function that acts on columns. It may have more equations than unknowns."""
    for _ in range(40):
        step = linalg.lstsq(jacobian(function, x), function(x[:, None])[:, 0])[0]
        x = x - step
        if np.abs(step).max() < 1e-10 * max(1, np.abs(x).max()):
            return x
    raise RuntimeError("Newton's method did not converge.")


def without(matrix, neutral):
    """The eigenvalues of a matrix, less the one whose eigenvector is `neutral`."""
    rest = linalg.null_space(neutral[None])
    return linalg.eigvals(rest.T @ matrix @ rest)


def crossing(eigenvalues, low, high, oscillatory=False):
    """Where the eigenvalue nearest the imaginary axis crosses it, and its frequency there."""

    def nearest(parameter):
        values = eigenvalues(parameter)
        values = values[np.abs(values.imag) > 1e-6] if oscillatory else values
        return values[np.abs(values.real).argmin()]

    root = brentq(lambda parameter: nearest(parameter).real, low, high, xtol=1e-13)
    if abs(nearest(root).real) > 1e-8:
        raise RuntimeError(f"No eigenvalue crosses between {low} and {high}.")
    return root, abs(nearest(root).imag)


def second_derivative(length, count, odd=False):
    """Nodes in (0, length), and d²/dx² there for functions that are even or odd about 0.

    Their slope vanishes at the far end.
    """
    x = (np.arange(count) + 0.5) * length / count
    k = (np.arange(count) + 0.5 * odd) * np.pi / length
    modes = (np.sin if odd else np.cos)(np.outer(x, k))
    return x, (modes * -(k**2)) @ linalg.inv(modes)
