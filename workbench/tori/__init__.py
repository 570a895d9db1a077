"""Invariant tori of autonomous and forced systems, from a torus (Neimark–Sacker) point on."""
