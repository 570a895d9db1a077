"""Domains, cells, mesh files and refinement."""
