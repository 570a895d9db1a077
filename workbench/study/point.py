"""A point: one solution on a branch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import PLAIN_KINDS, Special
from workbench.deferred import pd
from workbench.eigen.spectrum import Spectrum, Stability, is_stable
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.linear.backends import using
from workbench.modelling.columns import column
from workbench.modelling.model import Model
from workbench.modelling.presentation import presented, unlisted
from workbench.modelling.symmetries import Continuous
from workbench.orbits.time_mesh import SwitchOptions, TimeOptions
from workbench.solution import operations
from workbench.solution.bifurcations import CONNECTION, connection_facts
from workbench.solution.blocks import JacobianBlock
from workbench.solution.operations import Direction
from workbench.solution.problem import Solution, SolutionProblem, SolutionType
from workbench.study.actions import arguments, following, refining, simulation, starting, switching
from workbench.study.actions.controlling import canonical_paths
from workbench.study.actions.verification.verify import verify_point
from workbench.study.handle import Handle
from workbench.study.journal.payloads import point_key, unpack_spectrum
from workbench.study.journal.records import PointRecord
from workbench.study.motion import InMotion
from workbench.study.queries import spectra
from workbench.study.queries.speeds import AT_REST, Speeds
from workbench.study.queries.tips import closing_times
from workbench.study.queries.verification import Verification
from workbench.study.runtime.presenters import present
from workbench.study.trajectory import Trajectory
from workbench.symmetry.generators import speed_name

if TYPE_CHECKING:
    from workbench.study.branch import Branch

SHOWN_AS_ZERO = 1e-11  # of the parameter's range: a point is located no better than this
REGULAR = Special("regular", 0)


class Point(Handle, InMotion):
    """One solution on a branch: a steady state or a periodic orbit, with its stability.

    A point comes from indexing a branch, from `Branch.special` or from `Study.point`.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> study = Study(ODE({"x": "v", "v": "(mu - x**2)*v - x"}, {"mu": -0.1}))
    >>> (hopf,) = study.start("mu").run(to=0.1).special()
    >>> hopf.kind, hopf.criticality, round(hopf.frequency, 6)
    ('hopf', 'supercritical', 1.0)
    """

    _noun = "point"
    _record: PointRecord

    def __repr__(self) -> str:
        values, branch = self.parameters, self._ledger.branches[self._record.branch]
        if abs(values[branch.free[-1]]) < SHOWN_AS_ZERO * branch.reach:
            values[branch.free[-1]] = 0.0
        facts = [f"{name} = {values[name]:.9g}" for name in branch.free[::-1]]
        facts += [f"period {self.period:.8g}"] if self.period else []
        facts += [f"value {self.value:.8g}"] if self.value is not None else []
        facts += [f"rotation number {self.rotation_number:.8g}"] if self.rotation_number else []
        facts += [f"frequency {self.frequency:.8g}"] if self.frequency and not self.period else []
        facts += [f"multiplicity {self.multiplicity}"] if self.multiplicity > 1 else []
        facts += [f"{speed_name(s)} {v:.8g}" for s, v in self.speeds.items() if abs(v) > AT_REST]
        facts += [self.criticality] if self.criticality else []
        facts += [f"{self.unstable} unstable"] if self.unstable is not None else []
        if self.stability == "undetermined":
            facts += ["stability undetermined"]
        elif self.stability == "marginal" and not self.multiplicity:
            facts += ["marginal"]
        why = f". {self.doubt}" if self.doubt else ""
        why += f". The mesh splits it by {self.splitting['gap']:.2g}" if self.splitting else ""
        if self._refinement:
            name = (
                self.branch.parameter if self._state.located else column(self.branch.model, "norm")
            )
            why += f". Refining changed {name} by {self._refinement['change'][name]:.2g}"
            if self.extrapolated:
                why += f"; extrapolated, it is {self.extrapolated[name]:.9g}"
        return f"Point {self.id} ({self.kind}): {', '.join(facts)}{why}"

    @property
    def _state(self) -> Solution:
        return self._ledger.state(self.id)

    @property
    def _solution(self) -> tuple[SolutionProblem, Array]:
        state = self._state
        return state.problem, state.x

    @property
    def solution_type(self) -> SolutionType:
        """The `solution_type` of its branch."""
        return self._ledger.solution_type(self._record.branch)

    @property
    def _special(self) -> Special:
        return self._record.special or REGULAR

    @property
    def kind(self) -> str:
        """The kind of point: "regular", "user", "unresolved", or a bifurcation such as "fold"."""
        return self._record.kind

    @property
    def branch(self) -> Branch:
        """The branch that the point lies on."""
        return self.study.branch(self._record.branch)

    @property
    def model(self) -> Model:
        """The study's model, on this point's mesh: `model.nodes(field)` says where values lie."""
        return self._ledger.model(self.id)

    @property
    def parameters(self) -> dict[str, float]:
        """The values of all parameters, by name."""
        first = self._ledger.branches[self._record.branch].parameters
        return {name: self._record.values.get(name, value) for name, value in first.items()}

    @property
    def norm(self) -> float:
        """The root of the fields' summed squares, averaged over space and over any period."""
        return self._record.values[column(self.branch.model, "norm")]

    @property
    def fields(self) -> dict[str, Array]:
        """Each field's nodal values. For an orbit the first axis is time: see `times`."""
        problem, x = self._solution
        fields = problem.model.fields(problem.slices(x))
        return presented(self.model, self._in_time(fields))

    def _in_time(self, fields: dict[str, Array]) -> dict[str, Array]:
        """With time as the first axis only if the solution depends on it."""
        varies = self.solution_type.time_dependent
        return fields if varies else {name: values[0] for name, values in fields.items()}

    @property
    def times(self) -> Array | None:
        """The times of an orbit's `fields`, from 0 up to but without the period; otherwise None."""
        problem, x = self._solution
        return problem.slices(x).t if self.solution_type.time_dependent else None

    def _motion(self, times: Array) -> tuple[dict[str, Array], Mapping[Continuous, Array]]:
        problem, x = self._solution
        shifts = {symmetry: speed * times for symmetry, speed in self.speeds.items()}
        return problem.model.fields(problem.slices_at(x, times)), shifts

    def _tip_times(self, frame: str) -> Array:
        return closing_times(self.period, self.speeds if frame == "lab" else {})

    @property
    def period(self) -> float | None:
        """The period of an orbit, or a torus's mean return time; None for a steady state."""
        return self._record.values.get(column(self.branch.model, "period"))

    @property
    def frequency(self) -> float | None:
        """The angular frequency of an orbit, or of the critical pair at a Hopf point."""
        return 2 * np.pi / self.period if self.period else self._special.frequency

    @property
    def speeds(self) -> Speeds[float]:
        """The speeds of the frame in which the solution is steady or periodic, by symmetry."""
        return Speeds.of(self.branch.model, self._record.values)

    @property
    def isotropy(self) -> list[str]:
        """The declared reflections and rotations that leave a steady state as it is."""
        return self._state.problem.isotropy_names()

    @property
    def block_sizes(self) -> dict[str, int]:
        """The size of each representation's block in the Jacobian of a symmetric steady state."""
        return self._state.problem.block_sizes()

    def blocks(self) -> dict[str, JacobianBlock]:
        """Split the Jacobian of a symmetric steady state by the representations of its group.

        Returns
        -------
        dict
            For each representation's name, a block with the sparse arrays ``basis``, ``jacobian``
            and ``mass``, and with ``partners``, the bases of all its copies. The dict is empty
            if `isotropy` is.

        Examples
        --------
        >>> from workbench import ODE, Reflection, Study
        >>> mirror = Reflection(swap=[("u", "v")])
        >>> pair = ODE({"u": "v - a*u", "v": "u - a*v"}, {"a": 3}, symmetries=[mirror])
        >>> blocks = Study(pair).start("a")[0].blocks()
        >>> [round(float(block.jacobian[0, 0]), 9) for block in blocks.values()]
        [-2.0, -4.0]
        """
        return self._state.problem.jacobian_blocks(self._state.x)

    @property
    def representation(self) -> str | None:
        """At a bifurcation of a symmetric steady state: the block of the critical modes."""
        return self._special.details.get("representation")

    @property
    def time_error(self) -> float | None:
        """An orbit's estimated largest error over the period, relative to its oscillation."""
        return self._record.values.get(column(self.branch.model, "time_error"))

    @property
    def value(self) -> float | None:
        """The discounted value of a canonical path; None for any other solution."""
        return self._record.values.get(column(self.branch.model, "discounted_value"))

    @property
    def multiplicity(self) -> int:
        """The number of critical modes; at a Hopf or torus point, of complex pairs."""
        return (
            self._special.multiplicity
            if self.kind not in PLAIN_KINDS or self.solution_type.curve
            else 0
        )

    @property
    def criticality(self) -> str | None:
        """One of "supercritical", "subcritical", "transcritical" and "degenerate", or None."""
        return self._special.criticality

    @property
    def coefficients(self) -> dict[str, float]:
        """The coefficients of the normal form. The manual's Methods give their normalisation."""
        return {
            name: value
            for name, value in self._special.details.items()
            if not (isinstance(value, str) or name.endswith("_error"))
            and not name.startswith(("split_", CONNECTION))
        }

    @property
    def coefficient_errors(self) -> dict[str, float]:
        """The errors, on this mesh, of the coefficients on which `criticality` rests."""
        details = self._special.details
        return {n: details[f"{n}_error"] for n in self.coefficients if f"{n}_error" in details}

    @property
    def splitting(self) -> dict[str, float] | None:
        """The evidence that only the mesh's error kept the parts of this multiple point apart.

        `gap` is their distance in the parameter, and `refined_gap` that after `halvings` halvings
        of the cells, which moved the parts by up to `mesh_error`. `mode_error` is the relative
        error of the modes. A Hopf point has `frequency_gap` and `refined_frequency_gap` too.
        It is None for a point that the mesh has not split.
        """
        details, prefix = self._special.details, "split_"
        return {n.removeprefix(prefix): details[n] for n in details if n.startswith(prefix)} or None

    @property
    def connection(self) -> dict[str, Any] | None:
        """The homoclinic or heteroclinic orbit that this point is, or that its branch ends in.

        `type` is "homoclinic", "SNIC", "heteroclinic" or "unresolved", and `steady_state` is such
        as "saddle" or "saddle-focus". A homoclinic orbit has its `saddle_quantity`, and whether
        `shilnikov`'s condition holds. The last point of a branch of orbits has the converged
        `parameter` of the connection, and its `error` on this mesh in space. Elsewhere it is None.
        """
        return connection_facts(self._special) or None

    @property
    def rotation_number(self) -> float | None:
        """A torus's mean turn in one return; at a torus point, the multiplier's angle over 2π."""
        measured = self._record.values.get(column(self.branch.model, "rotation_number"))
        rotation: float | None = self._special.details.get("rotation_number", measured)
        return rotation

    def poincare_section(self, phase: float = 0.0) -> dict[str, Array]:
        """Give the closed curve in which a torus meets a Poincaré section.

        Parameters
        ----------
        phase : float, default 0
            The share of a return, from 0 to 1, at which the section lies. In a forced system it
            is the phase of the forcing.

        Returns
        -------
        dict of ndarray
            Each field's nodal values, with the angle round the curve as the first axis.

        Raises
        ------
        ModelError
            If the point is no torus.
        """
        return self.model.fields(operations.section(self._state, real_number(phase, "phase") % 1))

    @property
    def doubt(self) -> str | None:
        """What could not be resolved at a point of kind "unresolved"."""
        return self._special.details.get("why")

    @property
    def unstable(self) -> int | None:
        """The number of unstable modes, without the critical ones. None if stability was off."""
        return self._record.unstable

    @property
    def stability(self) -> Stability | None:
        """The verdict on linear stability, or None if stability was not computed.

        It is "stable" if every exponent lies left of the imaginary axis by more than its own
        error, and "unstable" if one lies that far to the right. It is "marginal" if none is
        unstable and some lie on the axis, as at a bifurcation or in a conservative system. It is
        "undetermined" if an error is too large to tell; `spectrum()` shows which.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> pendulum = ODE({"x": "v", "v": "-sin(x) - c*v"}, {"c": 0.1})
        >>> Study(pendulum).start("c")[0].stability
        'stable'
        """
        return self._record.stability

    @property
    def stable(self) -> bool | None:
        """True if `stability` is "stable", False if it is "unstable", and otherwise None."""
        return is_stable(self.stability)

    def _spectrum(self, count: int | None = None) -> Spectrum:
        spectrum = unpack_spectrum(self._ledger.archive.load(point_key(self.id)))
        if spectrum is not None and self.solution_type.curve:
            spectrum = spectra.with_critical(self._state, spectrum)
        count = None if count is None else arguments.count(count, "count", 1)
        if spectrum is None or (count or 0) > len(spectrum):
            spectrum = spectra.on_demand(self._ledger, self.id, count, self.branch.settings)
        return spectrum.select(slice(0, count))

    def eigenvalues(self, count: int | None = None) -> Array:
        """Give the growth rates of small disturbances; an orbit's are its Floquet exponents.

        Parameters
        ----------
        count : int, optional
            How many to return. By default they are those that the run stored; more are computed if
            they are asked for. A warning says so if the search converges fewer.

        Returns
        -------
        ndarray of complex
            The largest real part comes first.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r - u**2"}, {"r": 1}))
        >>> study.start("r", guess={"u": 1})[0].eigenvalues().real.round(9).tolist()
        [-2.0]
        """
        spectrum = self._spectrum(count)
        if count and not self.solution_type.floquet:
            spectra.warn_if_short(spectrum, count, self.model.size)
        exponents: Array = spectrum.exponents / (self.period or 1.0)
        return exponents

    def multipliers(self, count: int | None = None) -> Array:
        """Give an orbit's Floquet multipliers, without the neutral ones.

        Parameters
        ----------
        count : int, optional
            How many to return. By default they are those that the run stored; more are computed if
            they are asked for.

        Returns
        -------
        ndarray of complex
            The largest modulus comes first.

        Raises
        ------
        ModelError
            If the point is a steady state.
        """
        return spectra.multipliers(self.log_multipliers(count))

    def log_multipliers(self, count: int | None = None) -> Array:
        """Give the logarithms of the multipliers, which stay finite where those overflow.

        Parameters
        ----------
        count : int, optional
            How many to return. By default they are those that the run stored; more are computed if
            they are asked for.

        Returns
        -------
        ndarray of complex
            The largest real part comes first.

        Raises
        ------
        ModelError
            If the point is a steady state.
        """
        if not self.solution_type.floquet:
            raise ModelError(f"Point {self.id} is no periodic orbit. It has eigenvalues() instead.")
        return self._spectrum(count).exponents.copy()

    @property
    def multiplier_error(self) -> float | None:
        """The distance of the neutral multipliers from 1; None for a steady state."""
        if not self.solution_type.floquet:
            return None
        return float(np.abs(np.expm1(self._spectrum().neutral)).max(initial=0.0))

    def spectrum(self) -> pd.DataFrame:
        """Tabulate the eigenvalues or multipliers, with the growth, error and role of each.

        Returns
        -------
        pandas.DataFrame
            The columns are ``value``, ``growth``, ``error`` and ``role``.
        """
        return spectra.spectrum_table(self._spectrum(), self.solution_type.floquet)

    def mode(self, index: int = 0) -> dict[str, Array]:
        """Compute the eigenfunction of an eigenvalue, or that of a multiplier at time 0.

        Parameters
        ----------
        index : int, default 0
            The place in `eigenvalues` or `multipliers`.

        Returns
        -------
        dict of ndarray
            The complex nodal values of each field, scaled so that the largest unknown is 1.

        Raises
        ------
        ModelError
            If there is no mode at that place.
        """
        with using(self.branch.settings.linear_solver):
            vector = spectra.mode(self._state, self._spectrum(), index)
        fields = self._solution[0].model.mode_fields(vector[None])
        return unlisted(self.model, {name: values[0] for name, values in fields.items()})

    def _with_modes(self, modes: int | None) -> Solution:
        count = None if modes is None else arguments.count(modes, "modes", 1)
        return switching.with_modes(self._state, count)

    def kernel(self, modes: int | None = None) -> list[dict[str, Array]]:
        """The basis that z refers to.

        Parameters
        ----------
        modes : int, optional
            As in `directions`. The point's own modes come first, then the others, nearest first.

        Returns
        -------
        list of dict
            Each mode's fields: complex at a Hopf point, and with an axis of time on an orbit.
        """
        state, model = self._with_modes(modes), self._solution[0].model
        return [
            unlisted(model, self._in_time(model.mode_fields(v))) for v in operations.kernel(state)
        ]

    def directions(self, modes: int | None = None) -> list[Direction]:
        """List the branches that leave the point, one of each class of equivalent ones.

        Parameters
        ----------
        modes : int, optional
            Take so many modes, the nearest to critical, as the kernel. This shows the mixed
            patterns that points close together give rise to. By default it is `multiplicity`.

        Returns
        -------
        list of Direction
            For `switch`. Each has a `name`, a `criticality` and its `z` in ``kernel(modes)``.

        Raises
        ------
        ModelError
            If `modes` is below the multiplicity or parts a multiple eigenvalue, or if the point
            is no branch point or Hopf point of steady states.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> rates = {"x": "x*(p - x**2 - 2*y**2)", "y": "y*(p - 0.001 - y**2 - 2*x**2)"}
        >>> first = Study(ODE(rates, {"p": -1})).start("p").run(to=1).special()[0]
        >>> [direction.name for direction in first.directions(modes=2)]
        ['mode 1', 'mode 2', 'modes 1 + 2']
        """
        return operations.directions(self._with_modes(modes))

    def switch(
        self,
        direction: Direction | str | int | None = None,
        z: Sequence[complex] | None = None,
        side: int = +1,
        *,
        amplitude: float | None = None,
        **time: Any,
    ) -> Branch:
        """Start a branch that bifurcates from this point (branch switching).

        If the study already has that branch, it is returned with a warning.

        Parameters
        ----------
        direction : Direction, str or int, optional
            One of `directions`, or its name or index. A simple point needs none.
        z : sequence of numbers, optional
            The coefficients of the first change in the basis `kernel`, in place of a direction.
        side : {1, -1}, default 1
            Which half of the branch to take.
        amplitude : float, optional
            The root mean square of the first change; by default it is chosen.
        **time
            The time discretisation of orbits: ``time`` ("radau", "gauss", "fourier", "bspline" or
            "trapezoid"), ``degree``, ``phase`` ("integral" or "plane"), and either
            ``time_tolerance`` or ``time_points``, which fixes the size. At a steady state of
            forced equations, also the forcing's ``period`` and, at a Hopf point, the parameter
            ``free`` that varies so as to keep it.

        Returns
        -------
        Branch
            A branch with one point, next to this one.

        Raises
        ------
        ModelError
            If no branch leaves this kind of point, or several do and none is chosen.
        ConvergenceError
            If no solution is found in that direction.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r*u - u**3"}, {"r": -1}))
        >>> (pitchfork,) = study.start("r").run(to=1).special()
        >>> round(float(pitchfork.switch(side=-1).run(to=4)[-1].fields["u"]), 9)
        -2.0
        """
        options = SwitchOptions.of(time)
        amplitude = None if amplitude is None else arguments.positive(amplitude, "amplitude")
        with self._working("switching at"):
            leave = (following if self.solution_type.curve else switching).switch
            index = leave(self._ledger, self.id, direction, z, side, amplitude, options)
        return self.study.branch(index)

    def start(self, parameter: str | Continuous, *, free: str | None = None, **time: Any) -> Branch:
        """Continue the same solution in another parameter, or along a symmetry's group orbit.

        Parameters
        ----------
        parameter : str, Translation, Rotation or Gauge
            The parameter that varies along the new branch, or a declared symmetry.
        free : str, optional
            For an orbit, a parameter that varies so as to keep the period.
        **time
            For an orbit, the options of `switch` for another time discretisation.

        Returns
        -------
        Branch
            A branch with one point.

        Raises
        ------
        ModelError
            If the parameter is unknown, or an option does not apply to this solution.
        ConvergenceError
            If the solution has no tangent in the new parameter.
        """
        with self._working("starting from"):
            index = starting.from_point(
                self._ledger, self.id, parameter, free, TimeOptions.of(time)
            )
        return self.study.branch(index)

    def refine(self, tolerance: float | None = None, **time: Any) -> Point:
        """Find the point again on a finer mesh, as the first point of a new branch.

        By default every cell is halved, and the result has `extrapolated` values. An orbit of an
        ODE is refined in time.

        Parameters
        ----------
        tolerance : float, optional
            Divide cells where the error is, until `space_error` is below this.
        **time
            The options of `switch`, to refine an orbit in time and not in space.

        Returns
        -------
        Point
            The refined point. A bifurcation is located anew.

        Raises
        ------
        ModelError
            If there is no mesh to refine, or the point lies on a curve of orbits.
        ConvergenceError
            If the finer mesh has no such point nearby.
        """
        tolerance = None if tolerance is None else arguments.positive(tolerance, "tolerance")
        with self._working("refining"):
            index = refining.refine(self._ledger, self.id, tolerance, TimeOptions.of(time))
        return Point(self.study, self._ledger.branches[index].ahead[0])

    @property
    def _refinement(self) -> Mapping[str, dict[str, float]]:
        branch = self._ledger.branches[self._record.branch]
        return branch.details if branch.relation == "refine" and not self._record.side else {}

    @property
    def extrapolated(self) -> dict[str, float] | None:
        """After halving the cells: the limits of the table's values and the frequency.

        The digits that they share with this point's own values can be trusted.
        """
        values = self._refinement.get("extrapolated")
        return None if values is None else dict(values)

    @property
    def space_error(self) -> float:
        """The estimated relative L² error of the fields and of the critical modes."""
        state = self._state
        if state.space_error is not None:  # the estimate that its mesh was adapted by
            return state.space_error
        return float(np.linalg.norm(refining.error_indicators(state)))

    def follow(self, parameter: str) -> Branch:
        """Continue a bifurcation point in a second or third parameter, as a curve of such points.

        From the last point of orbits whose period grows without bound, it is their `connection`.

        Parameters
        ----------
        parameter : str
            The further parameter, which `to` and `bounds` refer to on the curve.

        Returns
        -------
        Branch
            A curve with one point.

        Raises
        ------
        ModelError
            If this kind of point has no curve, or the parameter varies already.
        ConvergenceError
            If the extended system does not converge, as at a degenerate point.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> study = Study(ODE({"u": "r + a*u - u**2"}, {"r": 1, "a": 0}))
        >>> (fold,) = study.start("r", guess={"u": 1}).run(bounds=(-1, 1)).special()
        >>> round(fold.follow("a").run(to=2)[-1].parameters["r"], 9)  # r = -a²/4
        -1.0
        """
        with self._working("following"):
            return self.study.branch(following.follow(self._ledger, self.id, parameter))

    def canonical_paths(
        self,
        initial: Mapping[str, Any],
        objective: str,
        discount: str | float,
        *,
        time_tolerance: float | None = None,
    ) -> Branch:
        """Start the paths of a canonical system that lead to this steady state or orbit.

        Along the branch, the states at t = 0 move from the target's own at ``homotopy`` = 0 to
        `initial` at 1. So ``run(to=1)`` ends in the path that is asked for, which has a `value`.

        Parameters
        ----------
        initial : dict
            The states at t = 0, as in a guess. The other fields are the costates, and are free.
        objective : str
            The current value J: an observable, or an expression that is one number at each time.
        discount : str or float
            The discount rate ρ in the value ∫ exp(−ρt) J dt, or the parameter that holds it.
        time_tolerance : float, optional
            The relative error from the time mesh and from the truncation of time. The default is
            1e-6 for an ODE and 1e-4 for a PDE.

        Returns
        -------
        Branch
            A branch with one point: the path that stays on the target.

        Raises
        ------
        ModelError
            If the target lacks the saddle-point property, or that is in doubt.
        ConvergenceError
            If no path is found next to the target.

        Examples
        --------
        >>> from workbench import ODE, Study
        >>> rest = Study(ODE({"x": "y", "y": "rho*y + 2*x"}, {"rho": 1})).start("rho")[0]
        >>> path = rest.canonical_paths({"x": 1}, "-x**2 - y**2/2", "rho").run(to=1)[-1]
        >>> round(float(path.fields["y"][0]), 6), round(path.value, 6)
        (-1.0, -0.5)
        """
        with self._working("starting paths to"):
            given = initial, objective, discount, time_tolerance
            return self.study.branch(canonical_paths(self._ledger, self.id, *given))

    def simulate(
        self, duration: float, perturb: float | Mapping[str, Any] | None = None, **options: Any
    ) -> Trajectory:
        """Integrate the equations in time from this solution.

        Parameters
        ----------
        duration : float
            The final time.
        perturb : float or dict, optional
            What is added to the solution: fields as in a guess, or a number, which is the largest
            entry of the critical or else the leading mode. The default is 1% of the solution's size
            along that mode at a special point, and nothing elsewhere.
        **options
            Those of `Study.simulate`, and ``parameters`` for other values than the point's.

        Returns
        -------
        Trajectory

        Raises
        ------
        ConvergenceError
            If the integrator cannot go on, as when the solution blows up.
        """
        with self._working("simulating from"):
            return Trajectory(
                self.study,
                simulation.from_point(self._ledger, self.id, duration, perturb, **options),
            )

    def verify(self) -> Verification:
        """Check the point by other means than found it, and give the digits that can be trusted.

        It is found again on a finer mesh and a finer time mesh. Its stability is computed by
        another eigensolver, and a disturbed state is stepped in time against the predicted growth.
        No recorded verdict is changed, and no branch is added.

        Returns
        -------
        Verification
            `holds` is False if a check contradicts what is recorded. `digits` counts the
            significant digits of the branch's parameter that hold for the continuous problem, or
            at a regular point those of the norm. `checks` is a table of the evidence.

        Examples
        --------
        >>> from workbench import PDE, Dirichlet, Study, domains
        >>> rod = PDE(domains.interval(0, 1, cells=20), {"u": "laplace(u) + r*u - u**3"}, {"r": 9},
        ...           boundary={"u": Dirichlet(0)})
        >>> (onset,) = Study(rod).start("r").run(to=11).special()
        >>> result = onset.verify()  # π² is 9.87, and this mesh gives 9.89
        >>> result.holds, result.digits
        (True, 2)
        """
        with self._working("verifying"):
            return verify_point(self._ledger, self.id)

    def lineage(self) -> list[Point]:
        """List the points by which this one was reached, from the first start to itself.

        Returns
        -------
        list of Point
        """
        line, ledger = [self._record], self._ledger
        while (before := line[-1].previous) is not None or (
            before := ledger.branches[line[-1].branch].parent
        ) is not None:
            line.append(ledger.points[before])
        return [Point(self.study, record.id) for record in reversed(line)]

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the solution.

        Parameters
        ----------
        *args, **options
            Those of `workbench.plots.plot_solution`, such as ``field``, ``view`` and ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return present("solution", self, *args, **options)

    def _working(self, task: str) -> Any:
        if self._ledger.branches[self._record.branch].removed:
            raise ModelError(
                f"The branch of point {self.id} was removed. study.undo() brings it back."
            )
        return self._ledger.activity.doing(
            f"{task} point {self.id}", self.branch.settings.linear_solver
        )
