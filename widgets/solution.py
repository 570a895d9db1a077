"""The Solution panel: the selected point, a trajectory or a mode, in any view that suits it."""

from html import escape
from itertools import combinations, count
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from matplotlib.animation import FFMpegWriter

from workbench.plots.movies import save_movie
from workbench.plots.scene import Scene
from workbench.plots.solution import VIEWS, view_names
from workbench.plots.views import AXES, Choice, Seek
from workbench.study.point import Point
from workbench.study.trajectory import Trajectory

from .canvas import Plot
from .controls import column, enable, gap, offer, reveal, row, words
from .panel import Panel
from .player import Player, stillness
from .session import Session

SIZE = 370, 212
MARGINS = {"lines": (52, 32, 12, 14), "colours": (44, 32, 72, 14), "3d": (0, 16, 0, 0)}
ALL = "all fields"


class SolutionPanel(Panel):
    draws = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.plot, self.player = Plot(session, "solution", *SIZE), Player(session)
        self.plot.on_click = session.handler(self._click)
        self.title = words("Solution", "title")
        self.back = make.button("", "Back to the selected point", self._back, "back", icon="times")
        self.field = make.menu("field", "The field to show", 84)
        self.view = make.menu("view", "How to show it", 108, self._chosen)
        self.frame = make.menu("frame", "The frame of reference", 76, None, ("moving", "lab"))
        reveal(self.frame, False)
        self.axis = make.menu("axis", "The axis that the slice cuts", 44, None, tuple("zyx"))
        slider = widgets.FloatSlider(0.5, max=1, step=0.02, readout=False, continuous_update=False)
        self.cut = make.watched(slider, "cut", "The slice's place, or the surface's level", None)
        formats = ("gif", "mp4") if FFMpegWriter.isAvailable() else ("gif",)
        self.format = make.menu("format", "The movie's format", 56, None, formats)
        reveal(self.format, len(formats) > 1)
        self.movie = make.button("Movie", "Save a movie beside the notebook", self._movie)
        player = self.player
        self.cut_label = words()
        self.cutting = row(self.cut_label, self.axis, self.cut)
        self.widget = column(
            row(self.title, self.back, gap(), self.field, self.view),
            self.plot.canvas,
            self.cutting,
            row(player.play, player.slider, player.clock, self.frame, self.movie, self.format),
            name="solution",
        )
        self._scene: Scene | None = None
        self._seek: Seek | None = None
        self._preferred: dict[tuple[str, ...], str] = {}  # the user's view, by the views on offer
        self._position: tuple[float, ...] | None = None

    @property
    def _source(self) -> Point | Trajectory | None:
        return self.session.trajectory or self.session.point

    def update(self) -> None:
        session, source, mode = self.session, self._source, self.session.mode
        shown = source, mode and mode[0], self.frame.value
        if self.outdated("scene", *shown):
            self._scene = None
            if mode and session.point:
                self._scene = Scene.of_mode(session.point, mode[1])
            elif source is not None:
                self._scene = Scene.of(source, self.frame.value)
            reveal(self.frame, self._scene and self._scene.frame)
            self.player.load(self._scene)
        title = "Solution" if session.trajectory is None else f"Trajectory {session.trajectory.id}"
        self.title.value = escape(mode[0].split(":")[0] if mode else title)
        reveal(self.back, mode or session.trajectory)
        self._offer()
        self.player.update()
        options = self.view.value, self.field.value, self.axis.value, self.cut.value, self._position
        redraw, time = self.outdated("picture", shown, options), self.player.time
        if redraw:
            self._draw()
        if (self.outdated("time", time) or redraw) and self._seek and self._scene:
            if not redraw or time != self._scene.resting_time:
                self._seek(time)
            self.plot.send()

    def blank(self, why: str) -> None:
        self._seek = None
        self.plot.say(why)

    def _offer(self) -> None:
        scene = self._scene
        names = view_names(scene) if scene else []
        offer(self.view, names, self._preferred.get(tuple(names), names[0] if names else None))
        fields: list[Any] = [(name, (name,)) for name in scene.fields] if scene else []
        wanted = None
        if self.view.value == "phase portrait" and scene:
            fields = [(f"{a}, {b}", (a, b)) for a, b in combinations(list(scene.fields)[:12], 2)]
        elif len(fields) > 1 and scene and VIEWS[self.view.value].overlays:
            fields.insert(0, (ALL, tuple(scene.fields)))
            wanted = None if fields == list(self.field.options) else fields[0][1]
        offer(self.field, fields, wanted)
        none = scene is None and "No point is selected."
        enable(self.view, none)
        enable(self.field, none or (not VIEWS[self.view.value].of_field and "This shows the flow."))
        reveal(self.cutting, self.view.value in ("slice", "isosurface"))
        self.cut_label.value = "cut across" if self.view.value == "slice" else "level"
        reveal(self.axis, self.view.value == "slice")
        still = not (scene and scene.moves) and stillness(scene)
        of_mode = bool(self.session.mode) and "Movies are made of solutions, not of modes."
        enable(self.movie, self.session.busy or still or of_mode)

    def _options(self, scene: Scene) -> dict[str, Any]:
        """Those of `plot_solution` that the present view takes."""
        view, share = self.view.value, self.cut.value
        if view == "slice":
            places = scene.model.nodes()[:, AXES.index(self.axis.value)]
            place = places.min() + share * (places.max() - places.min())
            return {"plane": (self.axis.value, float(min(place, places.max())))}
        if view == "isosurface" and share != 0.5:
            low, high = scene.limits(self.field.value)
            return {"level": low + share * (high - low)}
        return {"position": self._position} if view == "probe" else {}

    def _draw(self) -> None:
        scene, self._seek = self._scene, None
        if scene is None:
            self.plot.say("The selected solution will be here.")
            return
        view, old = VIEWS[self.view.value], self.plot.ax
        lines = view.overlays or self.view.value == "phase portrait"
        margins = MARGINS[view.projection or ("lines" if lines else "colours")]
        ax = self.plot.axes(margins, view.projection)
        if view.projection and old is not None and old.name == "3d":
            ax.view_init(old.elev, old.azim)
        self._seek = view.draw(ax, scene, Choice(self.field.value, **self._options(scene)))

    def _chosen(self) -> None:
        self._preferred[tuple(self.view.options)] = self.view.value

    def _back(self) -> None:
        self.session.select(self.session.point)

    def _click(self, event: Any) -> None:
        """A click puts the probe there; anywhere else, it undoes a zoom."""
        scene, view = self._scene, self.view.value
        self.outdated("picture")
        if scene is None or not scene.moves or event.inaxes is not self.plot.ax:
            return
        place = [float(event.xdata), float(event.ydata)]
        if view == "slice":
            place.insert(AXES.index(self.axis.value), self._options(scene)["plane"][1])
        elif view != "map" and not (
            view in ("profile", "space-time") and scene.model.dimension == 1
        ):
            return
        self._position = tuple(place[: scene.model.dimension])
        self._preferred[tuple(self.view.options)] = "probe"

    def _movie(self) -> None:
        session, source, scene = self.session, self._source, self._scene
        if source is None or scene is None:
            return
        stem = f"{type(source).__name__.lower()}-{source.id}"
        names = (f"{stem}{f'-{k}' if k > 1 else ''}.{self.format.value}" for k in count(1))
        path = next(Path(name).resolve() for name in names if not Path(name).exists())
        field, options = self.field.value, self._options(scene)
        options["view"] = None if self.view.value == "space-time" else self.view.value
        options["frame"] = scene.frame

        def done(saved: Path) -> None:
            session.message = "plain", f"The movie is in {saved}"

        session.compute(
            "making the movie", lambda: save_movie(source, path, field, **options), done, draws=True
        )
