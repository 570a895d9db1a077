"""Homoclinic and heteroclinic orbits, and how a branch of periodic orbits ends in one."""
