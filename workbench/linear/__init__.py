"""Factorisations, bordered solves and Krylov methods."""
