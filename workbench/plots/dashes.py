"""Dashes that are fixed to the axes, and not measured along the line.

Two ordinary dashed lines that overlap fill each other's gaps, and an unstable branch then looks
solid, which means stable. Here a shallow segment is inked where x lies in certain stripes, and a
steep one where y does, so all lines that overlap have the same gaps, at any zoom.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect
from matplotlib.transforms import IdentityTransform

from workbench.arrays import Array

STEEP_SLOPE = 1.07  # a slope; not 1, at which rounding would part a diagonal from its twin
FINE = 0.2  # points: neighbours closer than this are merged, which keeps a vector file small


def thinned(vertices: Array, spacing: float) -> Array:
    """Without the vertices that share a square of that size with both their neighbours."""
    moves = (np.diff(np.floor(vertices / spacing), axis=0) != 0).any(axis=1)
    kept: Array = vertices[np.append(True, moves) | np.append(moves, True)]
    return kept


def dashed(
    vertices: Array, inked: Sequence[tuple[float, float]], period: float, box: Array
) -> Array:
    """The pieces (count, 2, 2) of a polyline that are inked, within the box's two corners."""
    a, b = vertices[:-1], vertices[1:]
    low, high = np.minimum(a, b), np.maximum(a, b)
    kept = (np.isfinite(b - a) & (high >= box[0]) & (low <= box[1])).all(axis=1) & (a != b).any(1)
    a, step, low, high = a[kept], (b - a)[kept], low[kept], high[kept]
    axis = (np.abs(step[:, 1]) > STEEP_SLOPE * np.abs(step[:, 0])).astype(int)
    rows = np.arange(len(a))
    low, high = np.maximum(low, box[0])[rows, axis], np.minimum(high, box[1])[rows, axis]
    counts = (high // period - low // period + 1).astype(int)
    rows = np.repeat(rows, counts)
    stripes = low[rows] // period + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    ends = period * stripes[:, None, None] + np.asarray(inked)
    ends = ends.clip(low[rows, None, None], high[rows, None, None])
    which, part = np.nonzero(ends[..., 1] > ends[..., 0])
    rows, ends = rows[which], ends[which, part]
    shares = (ends - a[rows, axis[rows], None]) / step[rows, axis[rows], None]
    pieces: Array = a[rows, None] + shares[..., None] * step[rows, None]
    return pieces


class FixedDashes(AbstractPathEffect):
    """Draws a line so. `inked` and `period` are in points."""

    def __init__(self, inked: Sequence[tuple[float, float]], period: float) -> None:
        super().__init__()
        self._inked, self._period = np.array(inked), period

    def draw_path(
        self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None
    ) -> None:
        size, vertices = renderer.points_to_pixels(1.0), affine.transform(tpath.vertices)
        clip = gc.get_clip_rectangle()
        box = np.array([(0, 0), renderer.get_canvas_width_height()]) if clip is None else clip
        vertices = thinned(vertices, size * FINE) if len(vertices) else vertices
        pieces = dashed(vertices, size * self._inked, size * self._period, np.asarray(box))
        solid = renderer.new_gc()
        solid.copy_properties(gc)
        solid.set_dashes(0, None)
        solid.set_capstyle("butt")
        solid.set_snap(False)
        if len(pieces):
            path = Path(pieces.reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(pieces)))
            path.should_simplify = False
            renderer.draw_path(solid, path, IdentityTransform())
        solid.restore()
