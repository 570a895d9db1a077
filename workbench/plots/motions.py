"""Views that need the solution itself and not only its fields: flows, and the tips of spirals."""

from matplotlib.axes import Axes

from workbench.modelling.symmetries import Rotation
from workbench.plots import style
from workbench.plots.flow import plot_flow
from workbench.plots.scene import Scene
from workbench.plots.views import Choice, Seek, colour_map


def flow(view: str, ax: Axes, scene: Scene, choice: Choice) -> Seek:
    def seek(time: float) -> None:
        ax.child_axes.clear()  # the colour bar
        for artist in [*ax.collections, *ax.texts]:
            artist.remove()
        assert scene.source is not None
        if scene.is_mode:
            plot_flow(scene.source, view, ax, mode={n: scene.at(n, time) for n in scene.fields})
        else:
            plot_flow(scene.source, view, ax, time=time)

    seek(scene.resting_time)
    return seek


def has_tip(scene: Scene) -> bool:
    turns = any(isinstance(symmetry, Rotation) for symmetry in scene.model.symmetries)
    turns &= scene.model.dimension == 2 and not scene.on_surface(next(iter(scene.fields)))
    return turns and scene.moves and len(scene.fields) > 1 and not scene.is_mode


def tip_path(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    """Over the field: the path of the place where the first two fields vanish."""
    assert scene.source is not None
    seek = colour_map(ax, scene, choice)
    path = scene.source.tip_path(scene.times, frame=scene.frame or "lab")
    ax.plot(*path.T, color=style.INK, linewidth=1.2, marker="o", markersize=3, markevery=[0])
    return seek
