"""A study: a model, and the graph of all that was found of it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, Self

import networkx as nx
import pandas as pd

from workbench.continuation.settings import Settings
from workbench.errors import ModelError
from workbench.orbits.time_mesh import TimeOptions
from workbench.space.model import Model
from workbench.study import simulation, starting
from workbench.study.activity import Activity, Progress
from workbench.study.branch import Branch
from workbench.study.graph import point_graph
from workbench.study.handle import Labelled
from workbench.study.ledger import Ledger, change
from workbench.study.point import Point
from workbench.study.tables import table
from workbench.study.trajectory import Trajectory


class Study(Labelled):
    """The branches and points found for a model. Keywords set its `Settings`."""

    _address = ("study", 0)

    def __init__(self, model: Model, **settings: Any) -> None:
        if not isinstance(model, Model):
            raise ModelError(
                f"A study needs an ODE, a PDE or another Model, not {model!r:.60}. For functions "
                "of your own, use Model.from_functions or subclass Model."
            )
        self._attach(Ledger())
        self._ledger.commit([{"op": "model", "id": 0}], models={0: model})
        if settings:
            self.configure(**settings)

    def _attach(self, ledger: Ledger) -> None:
        self._ledger, self._activity = ledger, Activity()
        self._branches: dict[int, Branch] = {}

    def _branch(self, index: int) -> Branch:
        return self._branches.setdefault(index, Branch(self, index))

    def __repr__(self) -> str:
        branches = self.branches
        title = f"Study of {', '.join(self.model.field_names)}: {len(branches)} branches"
        return "\n".join([title, *map(repr, branches)])

    @property
    def model(self) -> Model:
        return self._ledger.models[0]

    @property
    def settings(self) -> Settings:
        """Those that a new start gets."""
        return self._ledger.settings

    def configure(self, **settings: Any) -> Self:
        """Change the `Settings` for new starts."""
        new = asdict(self.settings.changed(**settings))
        call = self._ledger.action(self._address, "configure", {n: new[n] for n in settings})
        self._ledger.commit([call, change(*self._address, settings=new)])
        return self

    def start(
        self,
        parameter: str,
        guess: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Branch:
        """Converge one steady state, as the first point of a branch in that parameter.

        Args:
            guess: Fields as numbers, expressions, functions of position or arrays; missing ones
                are 0.
            parameters: Values that override the model's.
        """
        with self._activity.doing("starting a branch"):
            return self._branch(starting.steady(self._ledger, parameter, guess, parameters))

    def start_orbit(
        self,
        parameter: str,
        guess: Trajectory | Callable[[float], Mapping[str, Any]] | Mapping[str, Any],
        period: float | str | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        free: str | None = None,
        **time: Any,
    ) -> Branch:
        """Converge one periodic orbit, as the first point of a branch in that parameter.

        Args:
            guess: A trajectory, whose parameters are taken over; a function from time to fields;
                or fields as expressions in t, or as arrays over equidistant times.
            period: A guess, unless the equations depend on t or `free` is given: then it is kept,
                and may be an expression such as "2*pi/omega". A trajectory shows its own.
            free: A parameter that varies in place of the period.
            time: The options of `Point.switch`.
        """
        options = TimeOptions.of(time)
        with self._activity.doing("starting a branch of orbits"):
            index = starting.orbit(
                self._ledger, parameter, guess, period, parameters, free, options
            )
        return self._branch(index)

    def simulate(
        self,
        duration: float,
        guess: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        **options: Any,
    ) -> Trajectory:
        """Step in time from t = 0.

        Args:
            options: `tolerance`, relative, 1e-6 by default; `samples`, the number of equidistant
                states to keep in place of the integrator's own steps.
        """
        with self._activity.doing("simulating"):
            index = simulation.from_guess(self._ledger, duration, guess, parameters, **options)
        return Trajectory(self, index)

    @property
    def branches(self) -> list[Branch]:
        return [self._branch(record.id) for record in self._ledger.live_branches()]

    @property
    def trajectories(self) -> list[Trajectory]:
        return [Trajectory(self, index) for index in list(self._ledger.trajectories)]

    def point(self, id: int) -> Point:
        record = self._ledger.points.get(id)
        if record is None or self._ledger.branches[record.branch].removed:
            raise ModelError(f"The study has no point {id!r}. study.points() lists those it has.")
        return Point(self, record.id)

    def points(self, kind: str | None = None, stable: bool | None = None) -> pd.DataFrame:
        """A row for each point of every branch that meets the conditions."""
        rows = table(self._ledger, self._ledger.live_branches(), whole_study=True)
        rows = rows if kind is None else rows[rows["kind"] == kind]
        return rows if stable is None else rows[rows["stable"] == stable]

    @property
    def graph(self) -> nx.DiGraph:
        """The points, by id, and how each was reached. Read-only."""
        return point_graph(self._ledger)

    def undo(self) -> None:
        """Bring back the branches that were removed last."""
        if not self._ledger.removals:
            raise ModelError("No removed branch is left to bring back.")
        self._ledger.commit([self._ledger.action(self._address, "undo", {}), {"op": "restore"}])

    @property
    def progress(self) -> Progress | None:
        """What the study is computing, in whichever thread; None if it is idle."""
        return self._activity.progress

    def stop(self) -> None:
        """From another thread, stop what is being computed. A run keeps its points."""
        self._activity.stop()

    def subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call `listener` after each change, in the thread that made it. Returns the way to end it."""
        self._ledger.listeners.append(listener)
        return lambda: self._ledger.listeners.remove(listener)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the bifurcation diagram: `x` and `y` name table columns, `ax=` takes an axes."""
        from workbench.plots.diagram import plot_diagram

        return plot_diagram(self.branches, *args, **options)

    def _ipython_display_(self) -> None:
        from workbench.widgets import show

        show(self)
