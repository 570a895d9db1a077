"""A study: a model, and the graph of all that was found of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

import networkx as nx
import pandas as pd

from workbench.continuation.settings import Settings, changed
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.modelling.model import Model
from workbench.orbits.time_mesh import TimeOptions
from workbench.study.actions import arguments, simulation, starting
from workbench.study.actions.verification.verify import verify_study
from workbench.study.branch import Branch
from workbench.study.exploration import calls, sweeping
from workbench.study.exploration.deflating import Deflation
from workbench.study.exploration.result import Exploration
from workbench.study.handle import Labelled, ledger_of
from workbench.study.journal.ledger import Ledger, change
from workbench.study.point import Point
from workbench.study.queries import coexistence, graph
from workbench.study.queries.recordings import Recording
from workbench.study.queries.tables import selection
from workbench.study.queries.verification import Verification
from workbench.study.replay.script import script
from workbench.study.runtime.activity import Progress
from workbench.study.runtime.presenters import present
from workbench.study.storage import opening, stores
from workbench.study.storage.files import PathLike, as_path
from workbench.study.storage.folder import FolderArchive
from workbench.study.trajectory import Trajectory


class Study(Labelled):
    """The branches and points found for a model. Keywords set its `Settings`."""

    _address = ("study", 0)

    def __init__(self, model: Model, **settings: Any) -> None:
        _check_model(model)
        self._attach(Ledger())
        self._ledger.commit([{"op": "model", "id": 0}], models={0: model})
        if settings:
            self.configure(**settings)

    @classmethod
    def create(cls, path: PathLike, model: Model, **settings: Any) -> Self:
        """A study in a new folder, where each point is saved as it is found. Never overwrites."""
        study = cls(model, **settings)
        study.save(path)
        return study

    @classmethod
    def open(cls, path: PathLike, model: Model | None = None, readonly: bool = False) -> Self:
        """A stored study. One that this process already writes to is returned as the same object.

        Args:
            model: Needed only for a hand-written one. It is checked against the stored one.
            readonly: Take no lock, so as to look on while another process writes; see `refresh`.
        """
        if model is not None:
            _check_model(model)
        return opening.opened(cls, as_path(path), model, readonly)

    @classmethod
    def open_or_create(cls, path: PathLike, model: Model, **settings: Any) -> Self:
        """For a cell or a script that will be run again. A changed model is refused.

        Calls that the study has had before return what they gave then, and a run that was
        interrupted goes on.
        """
        return opening.opened_or_created(cls, as_path(path), model, settings)

    def save(self, path: PathLike) -> None:
        """Move a study in memory to a new folder, where it goes on; or copy a stored study."""
        opening.saved(self, as_path(path))

    def refresh(self) -> Self:
        """Take in what another process has written since this read-only study was opened."""
        stores.catch_up(self._ledger)
        return self

    def close(self) -> None:
        """Let another process write. All is saved already, and can still be read."""
        if isinstance(archive := self._ledger.archive, FolderArchive):
            archive.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def folder(self) -> Path | None:
        """Where the study is stored; None if it is in memory."""
        archive = self._ledger.archive
        return archive.folder if isinstance(archive, FolderArchive) else None

    def _attach(self, ledger: Ledger) -> None:
        self._ledger = ledger
        # Weak, so that dropping the last reference to a study frees its lock at once.
        self._branches: WeakValueDictionary[int, Branch] = WeakValueDictionary()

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
        new = asdict(changed(self.settings, **settings))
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
        with self._ledger.activity.doing("starting a branch"):
            return self.branch(starting.steady(self._ledger, parameter, guess, parameters))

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
        given = Recording(ledger_of(guess), guess.id) if isinstance(guess, Trajectory) else guess
        with self._ledger.activity.doing("starting a branch of orbits"):
            index = starting.orbit(
                self._ledger, parameter, given, period, parameters, free, options
            )
        return self.branch(index)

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
                states to keep in place of the integrator's own steps; `freeze`, to step in the
                frame that moves with the solution.
        """
        with self._ledger.activity.doing("simulating"):
            index = simulation.from_guess(self._ledger, duration, guess, parameters, **options)
        return Trajectory(self, index)

    @property
    def branches(self) -> list[Branch]:
        return [self.branch(record.id) for record in self._ledger.live_branches()]

    @property
    def trajectories(self) -> list[Trajectory]:
        return [Trajectory(self, index) for index in list(self._ledger.trajectories)]

    def branch(self, id: int) -> Branch:
        """The branch with that id, also if it has been removed."""
        if id not in self._ledger.branches:
            raise ModelError(f"The study has no branch {id!r}. study.branches lists those it has.")
        return self._branches.setdefault(id, Branch(self, self._ledger.branches[id].id))

    _branch = branch

    def point(self, id: int) -> Point:
        record = self._ledger.points.get(id)
        if record is None or self._ledger.branches[record.branch].removed:
            raise ModelError(f"The study has no point {id!r}. study.points() lists those it has.")
        return Point(self, record.id)

    def points(
        self,
        kind: str | None = None,
        stable: bool | None = None,
        where: str | Callable[[pd.DataFrame], Any] | None = None,
    ) -> pd.DataFrame:
        """A row for each point of every branch that meets the conditions.

        Args:
            where: Text such as "r > 0.5 and norm < 1", or a function from the table to a mask.
        """
        return selection(self._ledger, kind, stable, where)

    @property
    def graph(self) -> nx.DiGraph:
        """The points, by id, and how each was reached. Read-only."""
        return graph.point_graph(self._ledger)

    @property
    def tree(self) -> nx.DiGraph:
        """The branches, by id, each with an edge from the one that it came from. Read-only."""
        return graph.branch_tree(self._ledger)

    def path(self, a: Point | int, b: Point | int) -> list[Point]:
        """The fewest points that lead from a to b along branches, switches and joins."""
        if any(isinstance(end, Point) and end.study is not self for end in (a, b)):
            raise ModelError("A path joins two points of this study. Give its own, or their ids.")
        start, end = (self.point(p.id if isinstance(p, Point) else p).id for p in (a, b))
        return [Point(self, index) for index in graph.route(self._ledger, start, end)]

    def unexplored(self) -> list[Point]:
        """The points where one could switch, and where no other branch begins or arrives yet."""
        return [Point(self, index) for index in graph.unexplored(self._ledger)]

    def explore(
        self,
        bounds: tuple[float, float],
        depth: int = 2,
        *,
        parameter: str | None = None,
        seconds: float | None = None,
        points: int | None = None,
        steps: int | None = None,
        executor: Any = None,
        **time: Any,
    ) -> Exploration:
        """Extend the branches within the bounds, and switch wherever that leads somewhere new.

        If it is stopped, or a budget runs out, the same call goes on from there.

        Args:
            depth: The most switches between a start and a new branch.
            parameter: The one that the bounds refer to, if the branches differ in it.
            seconds: Begin no step after so long.
            points: Begin no step after so many new points.
            steps: The most for each end of a branch, so that an endless one holds up no other.
            executor: A `concurrent.futures` executor or a Dask client, whose workers trace.
            time: The options of `Point.switch` for new orbits.
        """
        options = calls.Options(bounds, depth, seconds, points, steps, executor, time)
        with self._ledger.activity.doing("exploring"):
            return calls.explore(self, parameter, options)

    def sweep(
        self,
        parameter: str,
        over: Mapping[str, Iterable[float]],
        bounds: tuple[float, float],
        depth: int = 0,
        *,
        guess: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        seconds: float | None = None,
        points: int | None = None,
        steps: int | None = None,
        executor: Any = None,
        **time: Any,
    ) -> Exploration:
        """`start` and `explore` in that parameter, for each combination of the values in `over`."""
        options = calls.Options(bounds, depth, seconds, points, steps, executor, time)
        with self._ledger.activity.doing("sweeping"):
            return sweeping.sweep(self, parameter, over, guess, parameters, options)

    def deflate(
        self,
        parameter: str,
        value: float | None = None,
        guess: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        count: int = 10,
    ) -> list[Branch]:
        """Search for steady states at that value that no branch has, and start a branch at each.

        Args:
            value: By default, the model's.
            guess: One or several to search from, beside the solutions that are known.
            parameters: The values of the others; by default, those of the study's branches.
            count: The most to find.
        """
        name = arguments.parameter_name(self.model, parameter)
        given = arguments.overrides(self.model, parameters)
        given |= {} if value is None else {name: real_number(value, "value")}
        given.setdefault(name, self.model.parameters[name])
        with self._ledger.activity.doing("deflating"):
            return Deflation(self, name, given).run(guess, arguments.count(count, "count", 1))

    def coexisting(
        self, parameter: str, value: float, parameters: Mapping[str, float] | None = None
    ) -> pd.DataFrame:
        """A row for each solution that the branches have at that value, converged exactly there.

        Args:
            parameters: The values of the others, if the branches differ in them.
        """
        name = arguments.parameter_name(self.model, parameter)
        given = arguments.overrides(self.model, parameters) | {name: real_number(value, "value")}
        with self._ledger.activity.doing("converging coexisting solutions"):
            return coexistence.coexisting(self._ledger, name, given)

    def verify(self) -> Verification:
        """Check every special point, and each stretch between two, before you publish.

        Each special point and the middle of each stretch get the checks of `Point.verify`. Each
        branch is also traced again with other steps, which finds a special point that was stepped
        over and a wrong count at any point. No recorded verdict is changed.

        Returns
        -------
        Verification
            With `holds`, `digits`, and the tables `checks` and `values`.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"x": "p - x**2"}, {"p": 1}))
        >>> branch = study.start("p", {"x": 1}).reverse().run(steps=40)
        >>> study.verify().holds
        True
        """
        with self._ledger.activity.doing("verifying"):
            return verify_study(self._ledger)

    def script(self) -> str:
        """Python that rebuilds the study in memory, with a line for each call or click."""
        return script(self._ledger)

    def report(self, path: PathLike) -> Path:
        """Write one file, .html or .ipynb, that shows the whole study offline. Returns its path."""
        return Path(present("report", self, as_path(path)))

    def export(
        self, path: PathLike, item: Branch | Point | Trajectory | None = None, **options: Any
    ) -> Path:
        """Write the study, or one item of it, in the format of the path's suffix. Returns the path.

        Tables go to .csv, the graph to .graphml, fields to .vtu, .vtk or .xdmf, and figures to
        .pdf, .svg or .png. The options of a figure are those of `plot`.
        """
        return Path(present("export", self, as_path(path), item, options))

    def undo(self) -> None:
        """Bring back the branches that were removed last."""
        if not self._ledger.removals:
            raise ModelError("No removed branch is left to bring back.")
        self._ledger.commit([self._ledger.action(self._address, "undo", {}), {"op": "restore"}])

    @property
    def progress(self) -> Progress | None:
        """What the study is computing, in whichever thread; None if it is idle."""
        return self._ledger.activity.progress

    def stop(self) -> None:
        """From another thread, stop what is being computed. A run keeps its points."""
        self._ledger.activity.stop()

    def subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call `listener` after each change, in the thread that made it. Returns its undoing."""
        self._ledger.listeners.append(listener)
        return lambda: self._ledger.listeners.remove(listener)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the bifurcation diagram: `x` and `y` name table columns, `ax=` takes an axes."""
        return present("diagram", self.branches, *args, **options)

    def _ipython_display_(self) -> None:
        present("widget", self)


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"A study needs an ODE, a PDE or another Model, not {model!r:.60}. For functions "
            "of your own, use Model.from_functions or subclass Model."
        )
