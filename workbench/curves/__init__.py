"""Curves of bifurcation points, and the singular points on them."""
