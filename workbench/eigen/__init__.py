"""Eigenvalues and their errors: Arnoldi's method, periodic Schur forms and pseudospectra."""
