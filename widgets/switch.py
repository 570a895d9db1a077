"""The Switch panel: what kind of point this is, and which of its branches to take."""

from html import escape
from typing import Any

from workbench.continuation.problem import PLAIN_KINDS
from workbench.errors import ModelError
from workbench.orbits.time_mesh import TIME_TOLERANCES
from workbench.plots.style import kind_title
from workbench.solution.bifurcations import point_kind
from workbench.study.branch import Branch
from workbench.study.point import Point

from . import phrases
from .awaited import Awaited
from .chooser import Chooser
from .controls import (
    column,
    discard,
    enable,
    optional_count,
    optional_number,
    row,
    words,
)
from .panel import Panel
from .session import Session, explained


class SwitchPanel(Panel):
    draws = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.facts, self.advice = words("", "facts"), words("", "advice")
        self.switch = make.button(
            "Switch", "Start the chosen branch", self._switch, button_style="primary"
        )
        self.side = make.menu("side", "Which half of the branch", 42, None, [("+", 1), ("−", -1)])
        tip = "The root mean square of the first change"
        self.amplitude = make.entry("amplitude", tip, 50, placeholder="auto")
        schemes = [("default", ""), *((name, name) for name in TIME_TOLERANCES)]
        self.time = make.menu("scheme", "The orbits' discretisation in time", 84, None, schemes)
        tip = "A fixed number of time points; by default it adapts"
        self.time_points = make.entry("time points", tip, 46, placeholder="auto")
        self.holder = column()
        controls = row(
            *(self.switch, "side", self.side, "amplitude", self.amplitude),
            *("time", self.time, "points", self.time_points),
        )
        ways = row(self.holder, self.advice, name="ways")
        self.widget = column(controls, self.facts, ways, name="switch-panel")
        self.chooser: Chooser | None = None
        self._ways = Awaited[tuple[Any, Any]](session)  # the directions and the kernel

    def update(self) -> None:
        session, point = self.session, self.session.point
        ways = self._ways.get(point, lambda: _ways(point)) if point and may_switch(point) else None
        if self.outdated("chooser", point, ways is None):
            old, self.holder.children, self.chooser = self.holder.children, (), None
            discard(*old)
            self.facts.value = _facts(point) if point else ""
            if point is not None and isinstance(ways, tuple) and (ways[0] or ways[1]):
                self.chooser = Chooser(self.make, point, *ways)
                self.holder.children = (self.chooser.widget,)
        advice = None if self.chooser else _advice(point, ways)
        self.advice.value = escape(
            "\n".join(filter(None, [advice, _normal_form(point) if point else ""]))
        )
        why = advice or session.busy
        for control in (self.switch, self.amplitude):
            enable(control, why)
        shifted = point is not None and point.kind in ("hopf", "period_doubling")
        enable(self.side, why or (shifted and "The other side is the same orbit, shifted in time."))
        steady = point is not None and not (point.frequency or point.kind == "bautin")
        for control in (self.time, self.time_points):
            enable(control, why or (steady and "Steady states leave this point, not orbits."))
        if self.chooser:
            self.chooser.update(self.side.value if not shifted else 1)

    def _switch(self) -> None:
        session, point, chooser = self.session, self.session.point, self.chooser
        if point is not None and chooser is None and may_switch(point):
            # The press came before the choices did, so it means the default one.
            session.compute(f"switching at point {point.id}", point.switch, self._arrive)
            return
        if point is None or chooser is None:
            raise ModelError(_advice(point, None))
        given: dict[str, Any] = {
            "direction": chooser.direction and chooser.direction.name,
            "z": None if chooser.direction else list(chooser.z),
            "side": 1 if self.side.disabled else self.side.value,
            "amplitude": optional_number(self.amplitude.value, "The amplitude"),
        }
        if not self.time.disabled:
            points = optional_count(self.time_points.value, "The number of time points")
            time = {"time": self.time.value or None, "time_points": points}
            given |= {name: value for name, value in time.items() if value is not None}
        session.compute(
            f"switching at point {point.id}",
            lambda: point.switch(**given),
            self._arrive,
        )

    def _arrive(self, branch: Branch) -> None:
        self.session.pick(branch[-1])


def may_switch(point: Point) -> bool:
    return point_kind(point.kind).switchable or point.solution_type.curve


def _ways(point: Point) -> tuple[Any, Any]:
    directions = point.directions()
    try:
        return directions, point.kernel() if directions or not point.solution_type.curve else []
    except ModelError:  # where curves cross, no single mode is the critical one
        return directions, []


def _facts(point: Point) -> str:
    if point.kind in PLAIN_KINDS and not point.solution_type.curve:
        return ""
    facts = [f"multiplicity {point.multiplicity}"] if point.multiplicity else []
    facts += [point.criticality] if point.criticality else []
    facts += [f"representation {point.representation}"] if point.representation else []
    facts += [f"frequency {point.frequency:.6g}"] if point.frequency and not point.period else []
    title = "on a curve" if point.kind == "regular" else kind_title(point.kind)
    text = escape(" · ".join(facts))
    return f'<span title="{text}"><b>{escape(title[0].upper() + title[1:])}</b> {text}</span>'


def _normal_form(point: Point) -> str:
    numbers = [f"{n} = {v:.5g}" for n, v in point.coefficients.items() if isinstance(v, float)]
    listed = ", ".join(text.replace(" ", "\N{NO-BREAK SPACE}") for text in numbers)
    return listed and f"Normal form: {listed}"


def _advice(point: Point | None, ways: object) -> str:
    if point is None:
        return phrases.NO_POINT
    if isinstance(ways, Exception):
        return explained(ways)[1]
    if may_switch(point):
        return "Finding the branches…" if ways is None else "No branch leaves this point."
    general = "Click a Hopf point, a branch point or a period doubling in the diagram."
    return point.doubt or point_kind(point.kind).advice or general
