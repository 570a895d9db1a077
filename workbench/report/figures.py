"""Figures as bytes, drawn without pyplot so that none is left open or shown."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from workbench.errors import WorkbenchError

WIDE = (8.0, 4.6)  # inches
SMALL = (4.8, 3.3)
DPI = 150


@dataclass(frozen=True)
class Picture:
    """A figure of a report. If it could not be drawn, `fault` says why."""

    title: str
    code: str  # that draws it, after the study's script
    size: tuple[float, float]
    png: bytes = b""
    fault: str = ""


def rendered(
    draw: Callable[..., Any], size: tuple[float, float], suffix: str, dpi: int, solid: bool = False
) -> bytes:
    """`draw` takes `ax=`; those are three-dimensional if `solid`."""
    figure = Figure(figsize=size, layout="constrained")
    draw(ax=figure.add_subplot(projection="3d" if solid else None))
    image = io.BytesIO()
    figure.savefig(image, format=suffix, dpi=dpi)
    return image.getvalue()


def picture(
    title: str, code: str, draw: Callable[..., Any], size: tuple[float, float] = SMALL
) -> Picture:
    try:
        return Picture(title, code, size, rendered(draw, size, "png", DPI))
    except WorkbenchError as fault:
        return Picture(title, code, size, fault=str(fault))
