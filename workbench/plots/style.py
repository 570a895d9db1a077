"""What all figures share: colours, markers, and text that stays text.

The colours are Okabe and Ito's, which stay distinct under the common kinds of colour blindness.
Nothing is told by colour alone.
"""

from typing import Any

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.equations.notation import tex_escaped, typeset
from workbench.errors import ModelError
from workbench.solution.bifurcations import point_kind

BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
VERMILION, ORANGE, PURPLE, YELLOW = "#D55E00", "#E69F00", "#CC79A7", "#F0E442"
INK, GREY, PALE = "#222222", "#777777", "#BBBBBB"
CYCLE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
# For branches. The first four differ in lightness, so that they survive greyscale. Each further one
# lies far from all before it, also to those who lack the red or the green receptor.
BRANCHES = (
    *("#123A8C", VERMILION, "#00705F", "#5DB4EA", "#663311", "#BBAA77"),
    *("#CC55AA", "#DD99AA", "#9977EE", "#004466", "#CCAA11", "#BB2255"),
)
DASHED, DOTTED = (0, (3.5, 2.2)), (0, (1, 1.8))

_PALETTE = {"blue": BLUE, "sky": SKY, "green": GREEN, "vermilion": VERMILION, "pale": PALE}
_PALETTE |= {"orange": ORANGE, "purple": PURPLE, "yellow": YELLOW}


def kind_title(kind: str) -> str:
    """A kind of point, as it is written in a paper."""
    return point_kind(kind).title


def kind_marker(kind: str) -> dict[str, Any]:
    """The properties of a line that marks points of that kind."""
    shape, colour = point_kind(kind).marker, point_kind(kind).colour
    return {
        "marker": shape,
        "markersize": {"*": 11, "X": 9, "D": 6, "s": 6}.get(shape, 7),
        "markerfacecolor": _PALETTE.get(colour, colour),
        "markeredgecolor": INK,
        "markeredgewidth": 0.8,
        "linestyle": "none",
    }


def literal(text: str) -> str:
    """The text on one line, such that Matplotlib does not read it as mathematics."""
    return _escaped(" ".join(text.split()))


def symbols(text: str, prose: bool = False) -> str:
    """The same, but with Greek names and subscripts set as mathematics; see `typeset`."""
    if not rcParams["text.parse_math"]:
        return literal(text)
    return typeset(" ".join(text.split()), _escaped, prose)


def _escaped(text: str) -> str:
    if rcParams["text.usetex"]:
        return tex_escaped(text)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def unless_styled(key: Any, ours: Any) -> Any:
    """Our value for one of Matplotlib's settings, unless the user's style has changed it."""
    return ours if rcParams[key] == rcParamsDefault[key] else rcParams[key]


class TextFigure(Figure):
    """A figure whose text stays text in its files. Journals refuse Matplotlib's Type 3 fonts."""

    def savefig(self, *args: Any, **options: Any) -> None:
        fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
        with rc_context(fonts):
            super().savefig(*args, **options)


def axes_or_new(ax: Axes | None, projection: str | None = None, width: float = 5.6) -> Axes:
    """A new figure belongs to pyplot, so that a notebook or `plt.show()` shows it."""
    if ax is None:
        from matplotlib import pyplot

        size = unless_styled("figure.figsize", (width, 3.8))
        figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=TextFigure)
        ax = figure.add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one Matplotlib axes, not {ax!r:.60}.")
    if (ax.name == "3d") != (projection == "3d"):
        needed = "projection='3d'" if projection else "no projection"
        raise ModelError(f"This picture needs axes with {needed}. Give such axes, or none.")
    return ax
