"""The Continue panel: Step, Run and Stop for the selected branch, and how far to go."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from workbench.errors import ModelError
from workbench.study.branch import Branch

from . import phrases
from .controls import (
    enable,
    gap,
    number,
    optional_count,
    optional_number,
    row,
    words,
)
from .panel import Panel
from .ranges import offered_range
from .session import Session


class ContinuationPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.step = make.button("Step", "Add one point to the selected branch (S)", self._step)
        self.run = make.button(
            "Run", "Continue the selected branch (R)", self._run, button_style="primary"
        )
        self.stop = make.button("Stop", "Stop, and keep the points so far (Esc)", session.stop)
        self.stop.on_click(lambda _: session.stop())  # also off the loop, which a cell may hold
        self.reverse = make.button("Reverse", "Go on from the other end", self._reverse)
        self.parameter = words("", "parameter")
        self.low = make.entry("low", "A run ends at this value", 52, self._typed, placeholder="−∞")
        self.high = make.entry("high", "A run ends at this value", 52, self._typed, placeholder="∞")
        self.target = make.entry("target", "Run to exactly this value, in place of the range", 52)
        self.steps = make.entry("steps", "The most steps to take", 42, placeholder="any")
        self.at = make.entry("at", "Add an exact point at these values, such as 0.5, 1", 64)
        self.explore = make.button(
            "Explore", "Continue and switch everywhere within the range", self._explore
        )
        self.depth = make.menu("depth", "How many switches deep to explore", 40, None, (1, 2, 3, 4))
        self.depth.value = 2
        self.widget = row(
            *(self.run, self.step, self.stop, self.reverse, self.parameter),
            *(self.low, "to", self.high, "or target", self.target, "steps", self.steps),
            *("mark", self.at, gap(), self.explore, "depth", self.depth),
            name="bar",
        )
        self._ranges: dict[str, tuple[str, str]] = {}  # by parameter, as shown
        self._typed_in: set[str] = set()

    def update(self) -> None:
        session, branch = self.session, self.session.branch
        name = branch.parameter if branch else ""
        if self.outdated("parameter", name):
            self.at.value = ""
            self.parameter.value = f"<b>{escape(name)}</b> from"
        if self.outdated("branch", branch):
            self.target.value = ""
        if name and self.outdated("range", name, session.version):
            self.low.value, self.high.value = self._range(name)
        why = session.busy or (branch is None and phrases.NO_POINT)
        for control in (self.step, self.run, self.target, self.steps, self.at):
            enable(control, why)
        aimed = bool(self.target.value.strip()) and "Clear the target to use the range."
        for control in (self.low, self.high, self.explore, self.depth):
            enable(control, why or aimed)
        attached = branch is not None and branch.relation == "switch"
        advice = "This branch begins at a bifurcation point. Switch there to the other side."
        enable(self.reverse, why or (attached and advice))
        enable(self.stop, not session.task and "Nothing is running.")

    def _range(self, name: str) -> tuple[str, str]:
        """What the user typed; else one that is renewed only when the points outgrow it."""
        if name not in self._typed_in:
            tracks = [t for t in self.session.tracks.values() if name in t.branch.free]
            values = np.concatenate([track.columns[name] for track in tracks])
            low, high = float(values.min()), float(values.max())
            known = [float(text) for text in self._ranges.get(name, ())]
            slack = 1e-9 * (high - low)
            if not known or low < known[0] - slack or high > known[1] + slack:
                below, above = offered_range(low, high)
                self._ranges[name] = f"{below:.12g}", f"{above:.12g}"
        return self._ranges[name]

    def _typed(self) -> None:
        if branch := self.session.branch:
            self._ranges[branch.parameter] = self.low.value, self.high.value
            self._typed_in.add(branch.parameter)

    def _bounds(self) -> tuple[float, float] | None:
        low = optional_number(self.low.value, "The lower end of the range")
        high = optional_number(self.high.value, "The upper end of the range")
        if low is None and high is None:
            return None
        return -np.inf if low is None else low, np.inf if high is None else high

    def _grow(self, work: Callable[[Branch], Any]) -> None:
        session, branch = self.session, self.session.branch
        if branch is None:
            raise ModelError(phrases.NO_POINT)

        def done(result: object) -> None:
            if session.growing is not None:  # or the user has selected something meanwhile
                session.select(branch[-1])

        if not session.busy:
            session.select(session.point)
            session.growing = branch
        session.compute(f"continuing branch {branch.id}", lambda: work(branch), done)

    def _step(self) -> None:
        self._grow(lambda branch: branch.step())

    def _run(self) -> None:
        to = optional_number(self.target.value, "The target")
        bounds = self._bounds() if to is None else None
        steps = optional_count(self.steps.value, "The number of steps")
        marks = self.at.value.replace(",", " ").split()
        at = [number(text, "A value to mark") for text in marks] or None
        self._grow(lambda branch: branch.run(to, bounds, steps, at, progress=False))

    def _reverse(self) -> None:
        def done(branch: Branch) -> None:
            self.session.select(branch[-1])
            self.session.message = "plain", "Reversed: Step now goes on from the selected end."

        if branch := self.session.branch:
            self.session.compute(f"reversing branch {branch.id}", branch.reverse, done)

    def _explore(self) -> None:
        bounds, depth, branch = self._bounds(), self.depth.value, self.session.branch
        if bounds is None or branch is None:
            raise ModelError("Explore needs a range. Type its two ends.")

        def done(found: Any) -> None:
            self.session.message = "warning" if found.unfollowed else "plain", str(found)

        self.session.compute(
            "exploring", lambda: self.study.explore(bounds, depth, parameter=branch.parameter), done
        )
