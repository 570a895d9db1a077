"""The record of what was found: a graph of branches and points."""
