"""Checking recorded verdicts by other means than found them."""
