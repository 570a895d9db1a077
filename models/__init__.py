"""A catalogue of well-studied systems."""
