"""Figures as bytes, drawn without pyplot so that none is left open or shown."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.ticker import MaxNLocator
from PIL import Image

from workbench.errors import WorkbenchError
from workbench.plots.style import TextFigure

WIDE = (8.0, 4.6)  # inches
SMALL = (4.8, 3.2)
DPI = 130
MARGINS = {"left": 0.17, "right": 0.82, "bottom": 0.15, "top": 0.9}  # of a small figure


@dataclass(frozen=True)
class ReportFigure:
    """A figure of a report. If it could not be drawn, `fault` says why."""

    title: str
    code: str  # that draws it, after the study's script
    size: tuple[float, float]
    png: bytes = b""
    svg: str = ""
    fault: str = ""


def rendered(
    draw: Callable[..., Any], size: tuple[float, float], suffix: str, dpi: int, solid: bool = False
) -> bytes:
    """`draw` takes `ax=`; those are three-dimensional if `solid`."""
    figure = TextFigure(figsize=size, layout="constrained")
    draw(ax=figure.add_subplot(projection="3d" if solid else None))
    image = io.BytesIO()
    figure.savefig(image, format=suffix, dpi=dpi)
    return image.getvalue()


def picture(
    title: str,
    code: str,
    draw: Callable[..., Any],
    size: tuple[float, float] = SMALL,
    vector: bool = False,
) -> ReportFigure:
    """In Matplotlib's default style, since the page is white whatever the author's style is."""
    try:
        with matplotlib.style.context("default"):
            if vector:
                return ReportFigure(
                    title, code, size, svg=_inline(rendered(draw, size, "svg", DPI))
                )
            return ReportFigure(title, code, size, png=_indexed(draw, size))
    except WorkbenchError as fault:
        return ReportFigure(title, code, size, fault=str(fault))


def _indexed(draw: Callable[..., Any], size: tuple[float, float]) -> bytes:
    """A PNG of 256 colours, which is a third of the size. Fixed margins halve the time."""
    figure = TextFigure(figsize=size, layout=None if size == SMALL else "constrained")
    ax = figure.subplots(gridspec_kw=MARGINS if size == SMALL else {})
    draw(ax=ax)
    if size == SMALL and isinstance(locator := ax.xaxis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=4)
    pixels, png = io.BytesIO(), io.BytesIO()
    figure.savefig(pixels, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    Image.open(pixels).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(png, "png")
    return png.getvalue()


def _inline(svg: bytes) -> str:
    """Without what belongs to a file of its own, and without ids that two figures would share."""
    text = svg.decode()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], count=1, flags=re.S)
    return re.sub(r'<g id="[^"]*"', "<g", text)
