"""Eigenvalues that cannot be judged one by one: defective ones, and those lost in their error.

Block inverse iteration gives the invariant subspaces of such a cluster, which are well conditioned
even where its eigenvectors are not. On them the pencil is a small matrix with the Schur form D + N,
known up to ε. Its eigenvalues then lie within max (m ε ‖ |N|ᵏ ‖)^(1/(k+1)) of those of D, for k
below the size m: this is the argument of Henrici's theorem.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.linalg import schur
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array
from workbench.deferred import optimize
from workbench.eigen.eigenpairs import (
    EIGENVALUE_SAFETY,
    Eigenpairs,
    corrected,
    finite,
    rounding_terms,
)
from workbench.eigen.pencil import Pencil
from workbench.linear.factor import Factor, SingularMatrix, factorise_nudged

log = logging.getLogger("workbench")

MAX_CLUSTERS = 12  # each costs a factorisation
MAX_MEMBERS = 40
MAX_JORDAN_SPLITTING = 0.03  # relative: rounding splits a Jordan block of size 10 by about so much
# Of the gap to the other eigenvalues; a nearer shift magnifies a Jordan block.
GAP_SHIFT_OFFSET = 0.03
MAX_SWEEPS = 40


def refine_clusters(pencil: Pencil, pairs: Eigenpairs, which: Array) -> Eigenpairs:
    """Recompute the clusters of these eigenvalues, and keep what comes out more accurate."""
    values, moduli = pairs.values, np.abs(pairs.values)
    nonzero = moduli[moduli > EIGENVALUE_SAFETY * pairs.errors]
    typical = np.median(nonzero) if len(nonzero) else pencil.fastest_rate
    reach = np.minimum(
        EIGENVALUE_SAFETY * pairs.errors, MAX_JORDAN_SPLITTING * np.maximum(moduli, typical)
    )
    linked = np.abs(values[:, None] - values) <= np.minimum(reach[:, None], reach)
    labels = connected_components(linked, directed=False)[1]
    rightmost_first = np.flatnonzero(which)[np.argsort(-values.real[which])]
    clusters = [labels == label for label in dict.fromkeys(labels[rightmost_first])]
    kept, new = np.ones(len(pairs), bool), []
    for members in [c for c in clusters if values.imag[c].max() >= 0][:MAX_CLUSTERS]:
        if members.sum() > MAX_MEMBERS:
            continue
        found = _recomputed(pencil, values[members], values[~members])
        if found is None or found.errors.max() >= pairs.errors[members].max():
            continue
        log.debug("Refined %d eigenvalues near %s", len(found), f"{found.values.mean():.3g}")
        kept &= ~members
        new.append(found)
        if values.imag[members].min() > 0:
            kept &= ~np.isin(values, values[members].conj())
            new.append(found.conjugate())
    result = pairs.select(kept)
    for found in new:
        result = result.joined(found)
    return result


def _recomputed(pencil: Pencil, members: Array, others: Array) -> Eigenpairs | None:
    centre = members.mean() if members.imag.min() > 0 else members.mean().real
    gap = np.abs(others - centre).min() if len(others) else max(abs(centre), pencil.fastest_rate)
    radius = np.abs(members - centre).max()
    offset = max(GAP_SHIFT_OFFSET * gap, 2 * radius)
    if 2 * (offset + radius) >= gap - offset:  # inverse iteration would not single it out
        return None
    contraction = (offset + radius) / (gap - offset)
    sweeps = min(int(2 * np.log(np.finfo(float).eps) / np.log(contraction)), MAX_SWEEPS)
    try:
        shifted = pencil.jacobian - (centre + offset) * pencil.mass
        factor, count = factorise_nudged(shifted), len(members)
        right = _dominant(factor, pencil.mass, pencil.scales, count, sweeps)
        equations = 1 / np.maximum(abs(shifted) @ pencil.scales, np.finfo(float).tiny)
        left = _dominant(factor.transposed(), pencil.mass.T, equations, count, sweeps)
        left = np.linalg.solve(left.T @ (pencil.mass @ right), left.T).T
        small = left.T @ (pencil.jacobian @ right)
        values, coordinates = np.linalg.eig(small)
    except (SingularMatrix, np.linalg.LinAlgError):
        return None
    residual = pencil.jacobian @ right - pencil.mass @ right @ small
    terms = np.abs(residual) + rounding_terms(pencil, values, right)
    bound = _henrici_bound(small, values, float(np.linalg.norm(np.abs(left).T @ terms)))
    found = corrected(pencil, values, right @ coordinates, left)
    if found.errors.max() <= bound:
        return found
    errors = finite(np.full(count, bound))
    return replace(found, values=values, errors=errors, rounding=errors)


def _dominant(factor: Factor, mass: Array, scales: Array, count: int, sweeps: int) -> Array:
    column = scales[:, None]
    basis: Array = column * np.random.default_rng(0).standard_normal((len(scales), count))
    for _ in range(sweeps):
        basis = factor.solve(mass @ basis)
        # Dividing by R, unlike taking Q, keeps the relative accuracy of small entries.
        basis = basis @ np.linalg.inv(np.linalg.qr(basis / column, mode="r"))
    return basis


def _henrici_bound(matrix: Array, values: Array, perturbation: float) -> float:
    triangle = schur(matrix, output="complex")[0]
    nilpotent, power, bound = np.abs(np.triu(triangle, 1)), np.eye(len(matrix)), 0.0
    for k in range(len(matrix)):
        bound = max(bound, (len(matrix) * perturbation * np.linalg.norm(power)) ** (1 / (k + 1)))
        power = power @ nilpotent
    apart = np.abs(values[:, None] - triangle.diagonal())
    return float(bound + apart[optimize.linear_sum_assignment(apart)].max())
