"""Factorisations, bordered solves, Krylov methods and eigenvalues."""
