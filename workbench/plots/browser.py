"""A diagram's description as JSON, and the source of the ES module that draws it in a browser.

A page needs no kernel and no library: put `module_source()` in a `<script type="module">`, and
after it `new Diagram(element, {onselect}).show(data)`, with `embedded(as_data(diagram))` for data.
"""

import json
from base64 import b64encode
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from workbench.arrays import Array
from workbench.plots import style
from workbench.plots.dashes import STEEP_SLOPE
from workbench.plots.description import DASH_PERIOD, STROKES, Diagram, Line, stroke_numbers

VERDICTS = (None, "stable", "unstable", "marginal", "undetermined")


def module_source() -> str:
    return files("workbench.plots").joinpath("diagram.js").read_text(encoding="utf-8")


def embedded(data: object) -> str:
    """JSON that can stand inside a <script> element, whatever the user's names hold."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def as_data(diagram: Diagram) -> dict[str, Any]:
    """What the module's `Diagram.show` takes. Its JSDoc types say what each part is."""
    return {
        "x": diagram.x,
        "y": diagram.y,
        "allZero": diagram.all_zero,
        "lines": [_line(line) for line in diagram.lines],
        "marks": [mark._asdict() for mark in diagram.marks],
        "legend": [entry._asdict() for entry in diagram.legend],
        "palette": diagram.palette,
        "scale": diagram.scale and diagram.scale._asdict(),
        "kinds": {kind: _marker(kind) for kind in {mark.kind: 0 for mark in diagram.marks}},
        "strokes": [{"name": n, "width": s.width, "dashes": s.dashes} for n, s in STROKES.items()],
        "dashPeriod": DASH_PERIOD,
        "steep": STEEP_SLOPE,
        "verdicts": VERDICTS,
    }


def _line(line: Line) -> dict[str, Any]:
    track = line.track
    verdicts = np.select([track.verdicts == v for v in VERDICTS], list(range(len(VERDICTS))))
    return {
        "branch": track.branch.id,
        "title": line.title,
        "family": track.family,
        "colour": line.colour,
        "beads": line.beads,
        "first": track.first,
        "ids": _packed(track.ids, "<i4"),
        "x": _packed(line.x, "<f8"),
        "y": _packed(line.y, "<f8"),
        "verdicts": _packed(verdicts, "u1"),
        "strokes": _packed(stroke_numbers(line), "u1"),
        "shades": "" if line.shades is None else _packed(line.shades, "u1"),
    }


def _packed(values: Array, dtype: str) -> str:
    return b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _marker(kind: str) -> dict[str, Any]:
    look = style.kind_marker(kind)
    return {
        "title": "" if kind == "regular" else style.kind_title(kind),
        "colour": to_hex(look["markerfacecolor"]),
        "outline": _outline(look["marker"], look["markersize"]),
    }


@cache
def _outline(marker: str, size: float) -> list[list[float]]:
    # Tenfold, since a curve is flattened to a tolerance of a fraction of a unit.
    shape = MarkerStyle(marker)
    transform = shape.get_transform() + Affine2D().scale(10 * size, -10 * size)
    polygons = shape.get_path().to_polygons(transform)
    return list((np.asarray(polygons[0]) / 10).round(2).tolist())
