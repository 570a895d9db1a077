"""Symmetries: their declarations, and what the engine makes of them."""
