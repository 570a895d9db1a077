"""Continuation and bifurcation analysis of PDEs and ODEs."""
