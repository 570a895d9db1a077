"""Models: `Model`, `ODE` and `PDE`, their declared symmetries, and their records."""
