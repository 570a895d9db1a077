"""Curves of bifurcation points in two or three parameters, and the singular points on them."""
