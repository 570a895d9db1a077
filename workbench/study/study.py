"""A study: a model, and the graph of all that was found of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary, proxy

from workbench.continuation.settings import Settings, changed
from workbench.deferred import nx, pd
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.modelling.adapted import detached
from workbench.modelling.model import Model
from workbench.modelling.presentation import shown_names
from workbench.orbits.time_mesh import TimeOptions
from workbench.study.actions import arguments, connecting, simulation, starting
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
from workbench.study.storage.recall import Recall
from workbench.study.trajectory import Trajectory


class Study(Labelled):
    """A model, with all the branches, points and trajectories that were found for it.

    This study lives in memory. `Study.create` makes one that is saved as it grows.

    Parameters
    ----------
    model : ODE, PDE or Model
        The equations.
    **settings
        Fields of `Settings`, such as ``max_step=0.1``.

    Raises
    ------
    ModelError
        If the model is not a `Model`, or a setting is unknown or out of range.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
    >>> branch = study.start("r", guess={"u": 1}).run(bounds=(-1, 2))
    >>> [point.kind for point in branch.special()]
    ['fold']
    """

    _address = ("study", 0)

    def __init__(self, model: Model, **settings: Any) -> None:
        _check_model(model)
        self._attach(Ledger())
        self._ledger.commit([{"op": "model", "id": 0}], models={0: detached(model)})
        if settings:
            self.configure(**settings)

    @classmethod
    def create(cls, path: PathLike, model: Model, **settings: Any) -> Self:
        """Make a study in a new folder, where each point is saved as it is found.

        Parameters
        ----------
        path : str or path
            The folder. Nothing that exists is overwritten.
        model : ODE, PDE or Model
            The equations.
        **settings
            Fields of `Settings`, such as ``max_step=0.1``.

        Returns
        -------
        Study

        Raises
        ------
        StorageError
            If the folder is in use or cannot be written.
        """
        study = cls(model, **settings)
        study.save(path)
        return study

    @classmethod
    def open(cls, path: PathLike, model: Model | None = None, readonly: bool = False) -> Self:
        """Open a stored study. One that this process already writes to is the same object.

        Parameters
        ----------
        path : str or path
            The study's folder; or a .zip that `export` wrote, which opens for reading.
        model : Model, optional
            This is needed only for a hand-written model. It is checked against the stored one.
        readonly : bool, default False
            Take no lock, so as to look on while another process writes; see `refresh`.

        Returns
        -------
        Study

        Raises
        ------
        StorageError
            If the folder holds no study, another process writes to it, or the model differs.
        """
        if model is not None:
            _check_model(model)
        return opening.opened(cls._holding, as_path(path), model, readonly)

    @classmethod
    def _holding(cls, ledger: Ledger) -> Self:
        study = cls.__new__(cls)
        study._attach(ledger)  # noqa: SLF001 (a constructor)
        return study

    @classmethod
    def open_or_create(cls, path: PathLike, model: Model, **settings: Any) -> Self:
        """Open the study in a folder, or create it: for a cell or a script that is run again.

        Calls that the study has had before return what they gave then, and a run that was
        interrupted goes on.

        Parameters
        ----------
        path : str or path
            The study's folder.
        model : ODE, PDE or Model
            The equations, which must be those that were stored.
        **settings
            Fields of `Settings`, such as ``max_step=0.1``.

        Returns
        -------
        Study

        Raises
        ------
        StorageError
            If the model has changed, or another process writes to the folder.
        """
        new = cls(model, **settings)
        study = opening.opened_or_saved(cls._holding, new, ledger_of(new), as_path(path))
        if changed(study.settings, **settings) != study.settings:
            study.configure(**settings)
        reference, ledger = proxy(study), ledger_of(study)
        memory = Recall(ledger, lambda index, given: reference.branch(index).run(**given))
        memory.ask(cls._address, settings)
        ledger.memory = memory
        return study

    def save(self, path: PathLike) -> None:
        """Move a study in memory to a new folder, where it goes on; or copy a stored study.

        Parameters
        ----------
        path : str or path
            The new folder. Nothing that exists is overwritten.

        Raises
        ------
        StorageError
            If the folder is in use or cannot be written.
        """
        opening.saved(self, self._ledger, as_path(path))

    def refresh(self) -> Self:
        """Take in what another process has written since this read-only study was opened.

        Returns
        -------
        Study
            The study itself.
        """
        stores.catch_up(self._ledger)
        return self

    def close(self) -> None:
        """Let another process write. Everything is saved already, and can still be read."""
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
        title = f"Study of {', '.join(shown_names(self.model))}: {len(branches)} branches"
        return "\n".join([title, *map(repr, branches)])

    @property
    def model(self) -> Model:
        """The model that the study was made with."""
        return self._ledger.models[0]

    @property
    def settings(self) -> Settings:
        """The `Settings` that a new start gets."""
        return self._ledger.settings

    def configure(self, **settings: Any) -> Self:
        """Change the settings for new starts. Branches that exist keep theirs.

        Parameters
        ----------
        **settings
            Fields of `Settings`, such as ``max_step=0.1``.

        Returns
        -------
        Study
            The study itself.

        Raises
        ------
        ModelError
            If a setting is unknown or out of range.
        """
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
        """Converge one steady state (equilibrium), as the first point of a branch.

        Parameters
        ----------
        parameter : str
            The parameter that varies along the branch.
        guess : dict, optional
            The fields, as numbers, expressions, functions of position or arrays. Missing ones are
            0.
        parameters : dict, optional
            Values that override the model's.

        Returns
        -------
        Branch
            A branch with one point. `Branch.run` continues it.

        Raises
        ------
        ConvergenceError
            If neither Newton's method nor time stepping finds a steady state from the guess.
        ModelError
            If a name is unknown.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
        >>> branch = study.start("r", guess={"u": 1}, parameters={"r": 4})
        >>> round(float(branch[0].fields["u"]), 9)
        2.0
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
        """Converge one periodic orbit (limit cycle), as the first point of a branch.

        Parameters
        ----------
        parameter : str
            The parameter that varies along the branch.
        guess : Trajectory, callable or dict
            A trajectory, whose parameters are taken over; a function from time to fields; or fields
            as expressions in t, or as arrays over equidistant times.
        period : float or str, optional
            A guess for the period, which a trajectory does not need. If the equations depend on t
            or `free` is given, it is kept, and may be an expression such as "2*pi/omega".
        parameters : dict, optional
            Values that override the model's.
        free : str, optional
            A parameter that varies in place of the period.
        **time
            The options of `Point.switch` for the time discretisation.

        Returns
        -------
        Branch
            A branch with one point.

        Raises
        ------
        ConvergenceError
            If no orbit is found from the guess.
        ModelError
            If the period is missing, or the guess does not oscillate.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"x": "v", "v": "(mu - x**2)*v - x"}, {"mu": -0.1}))
        >>> guess = {"x": "2*cos(t)", "v": "-2*sin(t)"}
        >>> round(study.start_orbit("mu", guess, 6.3, {"mu": 1})[0].period, 4)
        6.6633
        """
        options = TimeOptions.of(time)
        given = Recording(ledger_of(guess), guess.id) if isinstance(guess, Trajectory) else guess
        with self._ledger.activity.doing("starting a branch of orbits"):
            index = starting.orbit(
                self._ledger, parameter, given, period, parameters, free, options
            )
        return self.branch(index)

    def start_connection(
        self,
        parameter: str,
        guess: Trajectory | Point | Callable[[float], Mapping[str, Any]] | Mapping[str, Any],
        span: tuple[float, float] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        free: str | Sequence[str] | None = None,
        time_tolerance: float | None = None,
    ) -> Branch:
        """Converge one homoclinic or heteroclinic orbit, as the first point of a curve.

        Parameters
        ----------
        parameter : str
            The parameter that `to` and `bounds` refer to. It keeps its value at the first point.
        guess : Trajectory, Point, callable or dict
            A path from near one steady state to near the same or another: a trajectory, a long
            periodic orbit or a connection, whose parameters are taken over; a function from time
            to fields; or fields as expressions in t, or as arrays over equidistant times.
        span : pair of float, optional
            The first and last time of the guess. A trajectory or a point needs none.
        parameters : dict, optional
            Values that override the model's.
        free : str or list of str, optional
            The parameters that vary so as to keep the connection, such as a wave's speed. A
            homoclinic orbit needs one, and an orbit from a saddle into a node none.
        time_tolerance : float, optional
            The error relative to the orbit's size; by default 1e-6, and for a PDE 1e-4.

        Returns
        -------
        Branch
            A branch with one point.

        Raises
        ------
        ConvergenceError
            If no connection is found from the guess.
        ModelError
            If the guess joins no steady states, or `free` names too few or too many parameters.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> nagumo = ODE({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"a": 0.25, "c": 0.3})
        >>> guess = {"u": "1/(1 + exp(t))", "v": "-1/(4*cosh(t/2)^2)"}
        >>> fronts = Study(nagumo).start_connection("a", guess, (-10, 10), free="c")
        >>> round(fronts[0].parameters["c"], 8)  # (1 - 2a)/√2
        0.35355339
        """
        given: Any = guess
        if isinstance(guess, Trajectory | Point):
            held = Recording if isinstance(guess, Trajectory) else connecting.StoredPoint
            given = held(ledger_of(guess), guess.id)
        options = TimeOptions.of({"time_tolerance": time_tolerance})
        with self._ledger.activity.doing("starting a curve of connections"):
            index = connecting.start(
                self._ledger, parameter, given, span, parameters, free, options
            )
        return self.branch(index)

    def simulate(
        self,
        duration: float,
        guess: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        **options: Any,
    ) -> Trajectory:
        """Integrate the equations in time from t = 0.

        Parameters
        ----------
        duration : float
            The final time.
        guess : dict, optional
            The initial fields, as for `start`.
        parameters : dict, optional
            Values that override the model's.
        **options
            ``tolerance`` is the relative error of each step, 1e-6 by default. ``samples`` is a
            number of equidistant states to keep in place of the integrator's own steps.
            ``freeze=True`` steps in the frame that moves with the solution.

        Returns
        -------
        Trajectory

        Raises
        ------
        ConvergenceError
            If the integrator cannot go on, as when the solution blows up.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
        >>> round(float(study.simulate(1).final["u"]), 4)  # tanh(1)
        0.7616
        """
        with self._ledger.activity.doing("simulating"):
            index = simulation.from_guess(self._ledger, duration, guess, parameters, **options)
        return Trajectory(self, index)

    @property
    def branches(self) -> list[Branch]:
        """The branches that have not been removed, in the order in which they were made."""
        return [self.branch(record.id) for record in self._ledger.live_branches()]

    @property
    def trajectories(self) -> list[Trajectory]:
        """The results of all simulations, in the order in which they were made."""
        return [Trajectory(self, index) for index in list(self._ledger.trajectories)]

    def branch(self, id: int) -> Branch:
        """Look up a branch, also one that has been removed.

        Parameters
        ----------
        id : int
            Its number, as in the column ``branch`` of `points`.

        Returns
        -------
        Branch

        Raises
        ------
        ModelError
            If the study has no such branch.
        """
        if id not in self._ledger.branches:
            raise ModelError(f"The study has no branch {id!r}. study.branches lists those it has.")
        return self._branches.setdefault(id, Branch(self, self._ledger.branches[id].id))

    def point(self, id: int) -> Point:
        """Look up a point.

        Parameters
        ----------
        id : int
            Its number, as in the column ``point`` of a table.

        Returns
        -------
        Point

        Raises
        ------
        ModelError
            If the study has no such point, or its branch was removed.
        """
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
        """Tabulate the points of all branches that meet the conditions.

        Parameters
        ----------
        kind : str, optional
            A kind of point, by any of the names that `Branch.special` accepts.
        stable : bool, optional
            True for the stable points, and False for the unstable ones.
        where : str or callable, optional
            A condition on columns and quantities, such as "r > 0.5 and max(u) < 1", or a function
            from the table to a mask.

        Returns
        -------
        pandas.DataFrame
            A row for each point.

        Raises
        ------
        ModelError
            If the kind is unknown, or the condition cannot be read.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r*u - u**3"}, {"r": -1}))
        >>> branch = study.start("r").run(to=1)
        >>> study.points("BP")["kind"].tolist()
        ['branch']
        >>> study.points(stable=True, where="r > 0.1").empty
        True
        """
        return selection(self._ledger, kind, stable, where)

    @property
    def graph(self) -> nx.DiGraph:
        """The read-only graph of the points, by id. Its edges say how each was reached."""
        return graph.point_graph(self._ledger)

    @property
    def tree(self) -> nx.DiGraph:
        """The read-only graph of the branches, by id. Each has an edge from its parent."""
        return graph.branch_tree(self._ledger)

    def path(self, a: Point | int, b: Point | int) -> list[Point]:
        """Find the fewest points that lead from a to b along branches, switches and joins.

        Parameters
        ----------
        a, b : Point or int
            Two points of this study, or their ids.

        Returns
        -------
        list of Point
            The path, with both its ends.

        Raises
        ------
        ModelError
            If nothing connects the two points.
        """
        if any(isinstance(end, Point) and end.study is not self for end in (a, b)):
            raise ModelError("A path joins two points of this study. Give its own, or their ids.")
        start, end = (self.point(p.id if isinstance(p, Point) else p).id for p in (a, b))
        return [Point(self, index) for index in graph.route(self._ledger, start, end)]

    def unexplored(self) -> list[Point]:
        """List the bifurcations where one could switch, and no other branch begins or arrives.

        Returns
        -------
        list of Point
        """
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

        If the exploration is stopped, or a budget runs out, the same call goes on from there.

        Parameters
        ----------
        bounds : (float, float)
            The range of the parameter.
        depth : int, default 2
            The most switches between a start and a new branch.
        parameter : str, optional
            The parameter that the bounds refer to, if the branches differ in it.
        seconds : float, optional
            No step begins after this much time.
        points : int, optional
            No step begins after this many new points.
        steps : int, optional
            The most steps for each end of a branch, so that an endless one holds up no other.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Workers that trace branches in parallel.
        **time
            The options of `Point.switch` for the time discretisation of new orbits.

        Returns
        -------
        Exploration
            The new branches, and what was left out and why.

        Raises
        ------
        ModelError
            If the study has no branch to explore from, or a bound is not finite.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r*u - u**3"}, {"r": -1}))
        >>> trivial = study.start("r")
        >>> len(study.explore((-1, 1)).branches)  # the other half is its mirror image
        1
        """
        options = calls.ExploreOptions(bounds, depth, seconds, points, steps, executor, time)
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
        """Start and explore a diagram for each combination of values of other parameters.

        Parameters
        ----------
        parameter : str
            The parameter that varies along the branches.
        over : dict
            The values to take for each of the other parameters.
        bounds : (float, float)
            The range of `parameter`.
        depth : int, default 0
            The most switches between a start and a new branch.
        guess : dict, optional
            The guess for each start, as for `start`.
        parameters : dict, optional
            Values that override the model's.
        seconds : float, optional
            No step begins after this much time.
        points : int, optional
            No step begins after this many new points.
        steps : int, optional
            The most steps for each end of a branch, so that an endless one holds up no other.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Workers that trace branches in parallel.
        **time
            The options of `Point.switch` for the time discretisation of new orbits.

        Returns
        -------
        Exploration
            The new branches. A start that does not converge is listed as unfollowed.

        Raises
        ------
        ModelError
            If `over` is empty or names `parameter` itself.
        """
        options = calls.ExploreOptions(bounds, depth, seconds, points, steps, executor, time)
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
        """Search by deflation for steady states that no branch has, and start a branch at each.

        Parameters
        ----------
        parameter : str
            The parameter that varies along the new branches.
        value : float, optional
            Its value during the search; by default the model's.
        guess : dict or list of dict, optional
            Guesses to search from, beside the solutions that are known.
        parameters : dict, optional
            The values of the other parameters; by default those of the study's branches.
        count : int, default 10
            The most solutions to find.

        Returns
        -------
        list of Branch
            One branch of one point for each new solution.

        Raises
        ------
        ModelError
            If the equations depend on t.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
        >>> known = study.start("r", guess={"u": 1})
        >>> [round(float(branch[0].fields["u"]), 9) for branch in study.deflate("r")]
        [-1.0]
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
        """Tabulate the solutions that the branches have at one value, converged exactly there.

        Parameters
        ----------
        parameter : str
            The parameter's name.
        value : float
            Its value.
        parameters : dict, optional
            The values of the other parameters, if the branches differ in them.

        Returns
        -------
        pandas.DataFrame
            A row for each distinct solution. The study is left as it is.

        Raises
        ------
        ModelError
            If the branches differ in a parameter that is not given.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
        >>> branch = study.start("r", guess={"u": 1}).run(bounds=(-1, 2))
        >>> sorted(study.coexisting("r", 0.25)["stability"])
        ['stable', 'unstable']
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
        """Write Python that rebuilds the study in memory, with a line for each call or click.

        Returns
        -------
        str

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r*u - u**3"}, {"r": -1}))
        >>> branch = study.start("r")
        >>> study.script().splitlines()[-1]
        'branch0 = study.start("r")'
        """
        return script(self._ledger)

    def report(self, path: PathLike) -> Path:
        """Write one file that shows the whole study offline.

        Parameters
        ----------
        path : str or path
            A name that ends in .html or .ipynb.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        ModelError
            If the suffix is another.
        StorageError
            If the file cannot be written.
        """
        return Path(present("report", self, as_path(path)))

    def export(
        self, path: PathLike, item: Branch | Point | Trajectory | None = None, **options: Any
    ) -> Path:
        """Write the study, or one item of it, in the format of the path's suffix.

        Parameters
        ----------
        path : str or path
            Tables go to .csv, .tex or .md, the graph to .graphml, the script to .py, fields to
            .vtu, .vtk or .xdmf, and figures to .pdf, .svg or .png. A .zip holds the whole study,
            for `open`.
        item : Branch, Point or Trajectory, optional
            What to write; by default the whole study.
        **options
            For a figure, the options of the item's ``plot``. For a table, ``columns`` to keep,
            further ``quantities``, or ``special=True`` for the report's table of special points.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        ModelError
            If that format cannot hold the item.
        StorageError
            If the file cannot be written.
        """
        return Path(present("export", self, as_path(path), item, options))

    def undo(self) -> None:
        """Bring back the branches that were removed last.

        Raises
        ------
        ModelError
            If none is left to bring back.
        """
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
        """Have a function called after each change, in the thread that made the change.

        Parameters
        ----------
        listener : callable
            It takes no arguments.

        Returns
        -------
        callable
            Call it to end the subscription.
        """
        self._ledger.listeners.append(listener)
        return lambda: self._ledger.listeners.remove(listener)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the bifurcation diagram of all branches that are not hidden.

        Parameters
        ----------
        *args, **options
            Those of `workbench.plots.plot_diagram`, such as ``x``, ``y`` and ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return present("diagram", self.branches, *args, **options)

    def _ipython_display_(self) -> None:
        present("widget", self)


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"A study needs an ODE, a PDE or another Model, not {model!r:.60}. For functions "
            "of your own, use Model.from_functions or subclass Model."
        )
