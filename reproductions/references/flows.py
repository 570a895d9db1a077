"""Onsets of convection and of Taylor vortices, by polynomials that meet the wall conditions."""

import numpy as np
from numpy.polynomial import Legendre
from scipy import linalg, special


def _basis(zeros, count):
    """Polynomials on (0, 1) with zeros of this order at both ends, and their derivatives up to the
    fourth, at Gauss nodes; and the nodes and weights."""
    x, weights = special.roots_legendre(count + 6)
    bubble = (1 - Legendre.identity(domain=[-1, 1]) ** 2) ** zeros
    basis = [bubble * Legendre.basis(j) for j in range(count)]
    tables = [2**order * np.array([f.deriv(order)(x) for f in basis]).T for order in range(5)]
    return tables, (x + 1) / 2, weights / 2


def _gram(a, b, weights):
    return a.T @ (weights[:, None] * b)


def _least(stiffness, forcing, diffusion, advection):
    """The least values of R with stiffness·ψ = R·forcing·θ and diffusion·θ = advection·ψ."""
    values = linalg.eigvals(linalg.solve(stiffness, forcing @ linalg.solve(diffusion, advection)))
    return 1 / np.sort(values.real)[::-1][:2]


def rigid_layer(k, count=16):
    """The Rayleigh number of rolls with the wave number k between rigid plates."""
    (w, _, weights), (t, _, _) = _basis(2, count), _basis(1, count)
    stiffness = _gram(w[0], w[4] - 2 * k**2 * w[2] + k**4 * w[0], weights)
    coupling = k * _gram(w[0], t[0], weights)
    return _least(stiffness, coupling, _gram(t[0], k**2 * t[0] - t[2], weights), coupling.T)[0]


def square_cavity(count=20):
    """The first two Rayleigh numbers of the unit square with rigid walls and insulated sides."""
    (s, _, weights), (t, _, _), (free, _, _) = (_basis(zeros, count) for zeros in (2, 1, 0))
    s0, s1, s2 = (_gram(s[order], s[order], weights) for order in range(3))
    t0, t1, f0, f1 = (_gram(f[order], f[order], weights) for f in (t, free) for order in (0, 1))
    stiffness = np.kron(s2, s0) + 2 * np.kron(s1, s1) + np.kron(s0, s2)
    coupling = np.kron(_gram(s[1], free[0], weights), _gram(s[0], t[0], weights))
    return _least(stiffness, coupling, np.kron(f1, t0) + np.kron(f0, t1), coupling.T)


def taylor_vortices(eta, k, count=16):
    """The Reynolds number Ω r₁ gap/ν of vortices with the axial wave number k."""
    (u, x, weights), (v, _, _) = _basis(2, count), _basis(1, count)
    inner, outer = eta / (1 - eta), 1 / (1 - eta)
    r = (inner + x)[:, None]
    weights = weights * r[:, 0]
    rigid = inner / (inner**2 - outer**2)  # the base flow turns at rigid · (1 − outer²/r²)
    lu, lv = (f[2] + f[1] / r - (1 / r**2 + k**2) * f[0] for f in (u, v))
    forcing = _gram(u[0], 2 * k**2 * rigid * (1 - outer**2 / r**2) * v[0], weights)
    advection = _gram(v[0], 2 * rigid * u[0], weights)
    return np.sqrt(_least(_gram(lu, lu, weights), forcing, _gram(v[0], lv, weights), advection)[0])
