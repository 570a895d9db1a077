"""The path from which scripts written by version 0.1 import the shapes of cells."""

from workbench.mesh.cells import SHAPES

__all__ = ["SHAPES"]
