"""Diagrams that draw themselves: exploring, sweeping and deflating, here or on workers."""
