"""Steady states, their stability and the branches that leave them."""
