"""How strongly M u̇ = J u + M f answers a forcing f exp(zt): the norm of (zM − J)⁻¹M.

The ε-pseudospectrum is where this exceeds 1/ε (Trefethen and Embree, Spectra and Pseudospectra,
2005). Forcing and response are measured in a seminorm that leaves out algebraic unknowns such as a
pressure, so infinite eigenvalues play no part. Each z gets its own factorisation and a Lanczos
iteration: projecting onto a few modes would be cheaper, but too small by an unknown amount.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from workbench.arrays import Array, Sparse
from workbench.errors import ConvergenceError
from workbench.linear.factor import factorise, factorise_nudged
from workbench.linear.progress import report_progress

NORM_TOLERANCE = 1e-2  # the relative residual, which bounds twice the error of the norm
MAX_NORM_STEPS = 200
EARLY_NORM_TOLERANCE = 1e-10  # in the first steps, only an exhausted Krylov space ends the search


def resolvent_norms(jacobian: Sparse, mass: Sparse, gram: Sparse, points: Array) -> Array:
    """At each complex point, in the norm (uᴴ gram u)^½. Rows of `gram` that vanish are left out."""
    moving = np.flatnonzero(gram.diagonal())
    inner = sparse.csr_array(gram[moving][:, moving])
    inverse, forcing = factorise(inner), sparse.csr_array(mass[:, moving])
    start = np.random.default_rng(0).standard_normal(len(moving)).astype(complex)
    # The matrices are real, so conjugate points have the same norm.
    distinct, places = np.unique(points.real + 1j * np.abs(points.imag), return_inverse=True)

    def norm(z: complex) -> float:
        report_progress()
        shifted = z * mass - jacobian
        forward, backward = factorise_nudged(shifted), factorise_nudged(shifted.conj().T)
        basis = [start / np.sqrt(np.vdot(start, inner @ start).real)]
        diagonal: list[float] = []
        beside: list[float] = []
        for _ in range(MAX_NORM_STEPS):
            weighted = np.zeros(mass.shape[0], complex)
            weighted[moving] = inner @ forward.solve(forcing @ basis[-1])[moving]
            image = inverse.solve(forcing.T @ backward.solve(weighted))
            diagonal.append(np.vdot(basis[-1], inner @ image).real)
            known = np.array(basis)
            for _ in range(2):
                image = image - (known.conj() @ (inner @ image)) @ known
            length = np.sqrt(np.vdot(image, inner @ image).real)
            values, vectors = eigh_tridiagonal(diagonal, beside)
            if length * abs(vectors[-1, -1]) <= _wanted(len(basis)) * values[-1]:
                return float(np.sqrt(values[-1]))
            beside.append(length)
            basis.append(image / length)
        raise ConvergenceError(f"The resolvent's norm at {z:.4g} did not converge.")

    norms: Array = np.array([norm(z) for z in distinct])[places].reshape(points.shape)
    return norms


def _wanted(steps: int) -> float:
    """A random start holds little of the leading vector, so the first steps prove little."""
    return NORM_TOLERANCE if steps >= 5 else EARLY_NORM_TOLERANCE
