"""The released import path `workbench.space.domains`. The code is in `workbench.mesh`."""
