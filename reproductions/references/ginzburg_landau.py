"""The second branch of orbits of the Ginzburg–Landau equation in 1D, by a cosine series.

They are exp(iωt) a(x), so a is steady in a turning frame, and the multipliers are exp(Tλ).
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .solvers import jacobian, newton, second_derivative, without


@cache
def second_branch(count=48):
    """r at the fold and at the branch point; the period and the leading multipliers at r = 1."""
    x, laplace = second_derivative(2 * np.pi, count)
    mode = np.cos(x / 2)

    def rate(a, r, frequency):
        u, v = a[:count], a[count:]
        q = u**2 + v**2
        gain, turn = r + q - q**2, 1 - frequency - 0.1 * q
        return np.vstack([laplace @ u + gain * u - turn * v, laplace @ v + gain * v + turn * u])

    def corrected(y, amplitude):
        def equations(y):
            size = [2 * mode @ y[:count] / count - amplitude, mode @ y[count:-2]]
            odd = [part + part[::-1] for part in (y[:count], y[count:-2])]
            return np.vstack([rate(y[:-2], y[-2], y[-1]), *size, *odd])

        return newton(equations, y)

    known = {0.1: corrected(np.r_[0.1 * mode, 0 * mode, 0.25, 1], 0.1)}

    def solved(amplitude):
        """The solution with this coefficient of cos(x/2), reached from the nearest known one."""
        start = min(known, key=lambda other: abs(other - amplitude))
        y = known[start]
        for size in np.linspace(start, amplitude, 2 + int(20 * abs(amplitude - start)))[1:]:
            y = known[size] = corrected(y, size)
        return y

    def eigenvalues(amplitude):
        y = solved(amplitude)
        matrix = jacobian(lambda a: rate(a, y[-2], y[-1]), y[:-2])
        return without(matrix, np.r_[-y[count:-2], y[:count]])

    fold = minimize_scalar(lambda a: solved(a)[-2], (0.5, 0.8, 1)).fun
    pitchfork = brentq(lambda a: np.sort(eigenvalues(a).real)[-2], 1, 1.3, xtol=1e-12)
    end = brentq(lambda a: solved(a)[-2] - 1, 1.2, 1.6, xtol=1e-13)
    period = 2 * np.pi / solved(end)[-1]
    multipliers = np.exp(period * np.sort(eigenvalues(end).real)[::-1][:3])
    return fold, solved(pitchfork)[-2], period, multipliers
