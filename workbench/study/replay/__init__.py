"""A study as the Python that rebuilds it."""
