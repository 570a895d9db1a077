"""The Start panel: a first steady state or a simulation, from a typed guess."""

from typing import Any

from workbench.modelling.presentation import shown_names

from .controls import column, enable, gap, number, row, words
from .panel import Panel
from .session import Session


class StartPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make, model = self.make, self.study.model
        tip = "A number, or an expression in the parameters and the coordinates"
        self.guesses = {
            name: make.entry("guess", tip, 130, placeholder=str(model.default_guess.get(name, 0)))
            for name in shown_names(model)
        }
        self.values = {
            name: make.entry("value", "The parameter's value", 56, value=f"{value:.12g}")
            for name, value in model.parameters.items()
        }
        names = list(model.parameters)
        self.parameter = make.menu("free", "The parameter that varies", 72, None, names)
        self.start = make.button(
            "Start", "Converge a steady state from the guess", self._start, button_style="primary"
        )
        self.duration = make.entry("duration", "How long to step in time", 52, value="100")
        self.simulate = make.button("Simulate", "Step in time from the guess", self._simulate)
        self.widget = column(
            row(
                self.start,
                "a branch in",
                self.parameter,
                gap(),
                self.simulate,
                "for t =",
                self.duration,
            ),
            _listing("Guess", self.guesses),
            _listing("Parameters", self.values),
            name="start-panel",
        )

    def update(self) -> None:
        enable(self.start, self.session.busy or (not self.values and "The model has no parameter."))
        enable(self.simulate, self.session.busy)

    def _given(self) -> dict[str, Any]:
        """Only what differs from the defaults, so that the script stays short."""
        defaults = self.study.model.parameters
        guess = {name: entry.value for name, entry in self.guesses.items() if entry.value.strip()}
        values = {
            name: number(entry.value, f"The value of {name!r}")
            for name, entry in self.values.items()
            if entry.value != f"{defaults[name]:.12g}"
        }
        return {"guess": guess or None, "parameters": values or None}

    def _start(self) -> None:
        name, given = self.parameter.value, self._given()
        self.session.compute(
            "starting a branch",
            lambda: self.study.start(name, **given),
            lambda branch: self.session.select(branch[-1]),
        )

    def _simulate(self) -> None:
        duration, given = number(self.duration.value, "The duration"), self._given()
        self.session.compute(
            "simulating",
            lambda: self.study.simulate(duration, **given),
            self.session.show_trajectory,
        )


def _listing(title: str, entries: dict[str, Any]) -> Any:
    pairs = [row(f"{name} =", entry, name="pair") for name, entry in entries.items()]
    return row(words(title, "heading"), row(*pairs, name="flow"), name="listing")
