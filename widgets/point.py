"""The Point panel: what can be done from a solution, other than branch switching."""

from collections.abc import Callable
from html import escape

from workbench.continuation.problem import PLAIN_KINDS
from workbench.errors import ModelError
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.study.queries.verification import Verification
from workbench.study.study import Study

from . import phrases
from .controls import column, enable, gap, number, offer, optional_number, reveal, row, words
from .panel import Panel
from .session import Session


def _ends_orbits(point: Point) -> bool:
    return "parameter" in (point.connection or {})


class PointPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.parameter = make.menu("other", "The parameter to set free", 72)
        self.change = make.button(
            "Change parameter", "Continue this solution in that parameter", self._change
        )
        self.follow = make.button(
            "Follow", "Follow this special point as a curve, with that parameter free", self._follow
        )
        self.refine = make.button("Refine", "Find this point again on a finer mesh", self._refine)
        self.simulate = make.button("Simulate", "Step in time from this solution", self._simulate)
        self.duration = make.entry("duration", "How long to step in time", 52, value="100")
        tip = "The largest entry of the critical or leading mode that is added"
        self.perturb = make.entry("perturb", tip, 56, placeholder="auto")
        names = list(self.study.model.parameters)
        self.free = make.menu("free", "The parameter of the new branch", 72, None, names)
        self.steady = make.button(
            "Find steady state", "Converge the trajectory's last state", self._steady
        )
        self.orbit = make.button(
            "Find orbit", "Converge the oscillation that the trajectory ends in", self._orbit
        )
        tip = "Converge the trajectory's way between two steady states, with both parameters free"
        self.connection = make.button("Find connection", tip, self._connection)
        tip = "Check this point by other means than found it, and give the digits that hold"
        self.verify = make.button("Verify", tip, lambda: self._verify(self._point))
        tip = "Check every special point, and each stretch between two"
        self.verify_study = make.button("Verify study", tip, lambda: self._verify(self.study))
        self.checks = words("", "checks")
        self._verified: Point | Study | None = None  # what the checks are of
        self.result = words("", "result")
        self.widget = column(
            row(
                "In",
                self.parameter,
                self.change,
                self.follow,
                gap(),
                self.verify,
                self.verify_study,
            ),
            row(self.simulate, "for t =", self.duration, "perturbed by", self.perturb, self.refine),
            row("From the trajectory, in", self.free, self.steady, self.orbit, self.connection),
            self.result,
            self.checks,
            name="point-panel",
        )

    def update(self) -> None:
        session, point = self.session, self.session.point
        why = session.busy or (point is None and phrases.NO_POINT)
        if point is not None and self.outdated("branch", point.branch):
            free = point.branch.free
            others = [name for name in point.parameters if name not in free]
            offer(self.parameter, [*others, *(free if len(free) > 1 else ())])
            offer(self.free, self.free.options, point.branch.parameter)
        alone = not self.parameter.options and "The model has no other parameter."
        for control in (self.parameter, self.change):
            enable(control, why or alone)
        plain = point is not None and point.kind in PLAIN_KINDS and not _ends_orbits(point)
        enable(self.follow, why or alone or (plain and "Select a bifurcation point to follow."))
        for control in (self.simulate, self.duration, self.perturb, self.verify, self.verify_study):
            enable(control, why)
        reveal(self.checks, self._verified in (point, self.study))
        meshed = self.study.model.dimension or (point and point.solution_type.time_dependent)
        enable(self.refine, why or (not meshed and "A steady state of an ODE has no mesh."))
        none = session.trajectory is None and "Simulate first, or select a trajectory in Branches."
        for control in (self.free, self.steady, self.orbit):
            enable(control, session.busy or none)
        enable(self.connection, session.busy or none or alone)
        limits = (point and point.extrapolated) or {}
        listed = ", ".join(f"{name} = {value:.9g}" for name, value in limits.items())
        extrapolated = listed and f"Extrapolated to a fine mesh: {listed}"
        self.result.value = escape(extrapolated or (phrases.connection(point) if point else ""))

    @property
    def _point(self) -> Point:
        if self.session.point is None:
            raise ModelError(phrases.NO_POINT)
        return self.session.point

    def _begin(self, title: str, work: Callable[[], Branch]) -> None:
        self.session.compute(title, work, lambda branch: self.session.select(branch[-1]))

    def _change(self) -> None:
        point, name = self._point, self.parameter.value
        self._begin(f"starting from point {point.id}", lambda: point.start(name))

    def _follow(self) -> None:
        point, name = self._point, self.parameter.value
        self._begin(f"following point {point.id}", lambda: point.follow(name))

    def _refine(self) -> None:
        point = self._point

        def done(fine: Point) -> None:
            self.session.select(fine)
            self.session.message = "plain", repr(fine)

        self.session.compute(f"refining point {point.id}", lambda: point.refine(), done)

    def _verify(self, item: Point | Study) -> None:
        def done(found: Verification) -> None:
            self._verified = item
            self.checks.value = found.checks.to_html(index=False, na_rep="", border=0)  # escapes
            self.session.message = "plain" if found.holds else "warning", repr(found)

        self.session.compute("verifying", item.verify, done)

    def _simulate(self) -> None:
        point, duration = self._point, number(self.duration.value, "The duration")
        perturb = optional_number(self.perturb.value, "The perturbation")
        self.session.compute(
            "simulating", lambda: point.simulate(duration, perturb), self.session.show_trajectory
        )

    def _steady(self) -> None:
        name = self.free.value
        if (found := self.session.trajectory) is not None:
            self._begin(
                "starting a branch", lambda: self.study.start(name, found.final, found.parameters)
            )

    def _connection(self) -> None:
        name, other = self.free.value, self.parameter.value
        if (found := self.session.trajectory) is not None:
            self._begin(
                "starting a curve of connections",
                lambda: self.study.start_connection(other, found, free=name),
            )

    def _orbit(self) -> None:
        name = self.free.value
        if (found := self.session.trajectory) is not None:
            self._begin("starting a branch of orbits", lambda: self.study.start_orbit(name, found))
