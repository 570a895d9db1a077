"""Small pictures of a pattern, without axes, by which to tell it from others."""

from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from workbench.plots.scene import Scene
from workbench.plots.solution import chosen_view
from workbench.plots.views import Choice


def thumbnail(scene: Scene, field: str, width: int, height: int) -> bytes:
    """A PNG with twice as many pixels each way, so that it is sharp on any screen."""
    view = chosen_view(scene, None, instant=False, of_field=True)
    # One instant cannot tell a travelling wave from a standing one: a quarter period later can.
    times = [0.0, scene.times[-1] / 4] if scene.moves and view.instant else [None]
    figure = Figure(figsize=(width / 100, height / 100), dpi=200)
    figure.set_layout_engine("none")
    flat = scene.model.dimension > 1 and np.divide(*np.ptp(scene.model.nodes(), axis=0)[:2]) > 1.5
    panes = (len(times), 1) if flat else (1, len(times))
    figure.subplots_adjust(0.02, 0.02, 0.98, 0.98, 0.06, 0.06)
    for index, time in enumerate(times, 1):
        ax = figure.add_subplot(*panes, index)
        seek = view.draw(ax, scene, Choice(scene.names(None if scene.lumped else field), bare=True))
        if time is not None:
            seek(time)
        ax.set_axis_off()
    png = BytesIO()
    figure.savefig(png, format="png", dpi=200, facecolor="white")
    return png.getvalue()
