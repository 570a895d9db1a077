"""Finite elements: spaces, quadrature, weak forms, assembly and error estimates."""
