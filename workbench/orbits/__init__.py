"""Periodic orbits, their stability and the branches that leave them."""
