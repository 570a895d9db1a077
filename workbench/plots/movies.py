"""Movies of orbits and trajectories."""

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, PillowWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from workbench.errors import ModelError, StorageError
from workbench.plots.scene import Scene
from workbench.plots.solution import chosen_view, implied_view
from workbench.plots.views import Choice
from workbench.study.actions import arguments
from workbench.study.point import Point
from workbench.study.trajectory import Trajectory

FRAME_RATE = 20  # frames a second


def save_movie(
    point_or_trajectory: Point | Trajectory,
    path: str | os.PathLike[str],
    field: str | Sequence[str] | None = None,
    *,
    frames: int = 48,
    view: str | None = None,
    frame: str | None = None,
    plane: tuple[str, float] | None = None,
    level: float | None = None,
    position: float | Sequence[float] | None = None,
) -> Path:
    """Write a movie of one period of an orbit, or of a whole trajectory, at equal steps of time.

    Parameters
    ----------
    point_or_trajectory : Point or Trajectory
        A solution that varies in time.
    path : str or path
        The file. A .gif always works, and an .mp4 needs ffmpeg.
    frames : int, default 48
        The number of pictures.
    field, view, frame, plane, level, position : optional
        As for `plot_solution`.

    Returns
    -------
    pathlib.Path
        The file.

    Raises
    ------
    ModelError
        If the solution stands still.
    StorageError
        If the file cannot be written.
    """
    target = Path(path)
    writer = _writer(target)
    scene = Scene.of(point_or_trajectory, frame)
    if not scene.moves:
        advice = "Give frame='lab'." if scene.frame else "Choose an orbit, or simulate() from it."
        raise ModelError(f"A steady state makes no movie. {advice}")
    count = arguments.count(frames, "frames", 2)
    view = implied_view(view, plane, level, position)
    shown = chosen_view(scene, view, instant=True, of_field=field is not None)
    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    FigureCanvasAgg(figure)
    ax = figure.add_subplot(projection=shown.projection)
    seek = shown.draw(ax, scene, Choice(scene.names(field), plane, level, position))
    title = ax.set_title("t = 0", loc="left", fontsize="medium")
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # or the axes would jitter with the title
    times = np.linspace(scene.times[0], scene.times[-1], count, endpoint=not scene.periodic)
    try:
        # A movie that fails halfway must not replace a whole one.
        with TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, "movie" + target.suffix.lower())
            with writer.saving(figure, draft, dpi=100):
                for time in times:
                    seek(time)
                    title.set_text(
                        f"{scene.frame + ' frame, ' if scene.frame else ''}t = {time:.4g}"
                    )
                    writer.grab_frame()
            draft.replace(target)
    except OSError as error:
        raise StorageError(
            f"Cannot write the movie {str(target)!r}: {error.strerror}. Choose another path."
        ) from error
    return target


def _writer(target: Path) -> AbstractMovieWriter:
    suffix = target.suffix.lower()
    if suffix == ".gif":
        return PillowWriter(fps=FRAME_RATE)
    if suffix != ".mp4":
        raise ModelError(f"A movie's name ends in .gif or .mp4, which {target.name!r} does not.")
    if not FFMpegWriter.isAvailable():
        raise ModelError("An MP4 needs ffmpeg, which was not found. Install it, or save a .gif.")
    return FFMpegWriter(fps=FRAME_RATE)
