"""Readers that turn other programs' model files into an `ODE`."""
