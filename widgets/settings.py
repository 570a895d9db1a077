"""The Settings panel: step sizes and the like, for the selected branch or else for new starts."""

from collections.abc import Callable
from functools import partial
from html import escape

import ipywidgets as widgets

from workbench.study.branch import Branch
from workbench.study.study import Study

from . import phrases
from .controls import column, enable, number, optional_count, optional_number, row, words
from .panel import Panel
from .session import Session

NUMBERS = {
    "first_step": ("first step", "Relative: 1 is a field's own size, or the parameter's range"),
    "max_step": ("largest", "Lower it for a smoother curve, or where points lie close together"),
    "min_step": ("smallest", "A run ends when a step this short fails"),
    "tolerance": ("Newton's tolerance", "The relative size of the last correction"),
    "eigenvalues": ("stable eigenvalues", "How many are computed beside all the unstable ones"),
    "space_tolerance": ("mesh tolerance", "The mesh adapts to this relative error; empty keeps it"),
    "max_unknowns": ("most unknowns", "A run ends where an adapted mesh would need more"),
}
MESH_NUMBERS = ("space_tolerance", "max_unknowns")  # only a PDE is asked for these
READERS: dict[str, Callable[[str, str], float | None]] = {
    "eigenvalues": optional_count,
    "max_unknowns": optional_count,
    "space_tolerance": optional_number,
}
SWITCHES = {
    "stability": ("compute stability", "Without it, folds are the only special points found"),
    "natural": ("step in the parameter", "In place of arclength; such a run ends at a fold"),
}


class SettingsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.title = words()
        names = [n for n in NUMBERS if self.study.model.dimension or n not in MESH_NUMBERS]
        self.entries = {
            name: self.make.entry(name, NUMBERS[name][1], 60, partial(self._set, name))
            for name in names
        } | {
            name: self.make.watched(
                widgets.Checkbox(description=label, indent=False),
                *(name, tip, None, partial(self._set, name)),
            )
            for name, (label, tip) in SWITCHES.items()
        }
        pairs = [row(NUMBERS[name][0], self.entries[name], name="pair") for name in names]
        switches = row(*(self.entries[name] for name in SWITCHES))
        mesh = [row(*pairs[5:])] if pairs[5:] else []
        self.widget = column(self.title, row(*pairs[:3]), row(*pairs[3:5]), *mesh, switches)

    @property
    def _owner(self) -> Branch | Study:
        return self.session.branch or self.study

    def update(self) -> None:
        branch, settings = self.session.branch, self._owner.settings
        scope = "new starts"
        if branch is not None:
            scope = f"<b>{escape(phrases.branch_title(branch))}</b> and the branches that leave it"
        self.title.value = f"For {scope}"
        renew = self.outdated("values", branch, settings)
        for name, entry in self.entries.items():
            if renew:
                value = getattr(settings, name)
                text = "" if value is None else f"{value:.12g}"
                entry.value = value if name in SWITCHES else text
            enable(entry, self.session.busy)

    def _set(self, name: str) -> None:
        self.outdated("values")  # a value that is refused must not stay on show
        value = self.entries[name].value
        if name in NUMBERS:
            value = READERS.get(name, number)(value, f"The setting {name!r}")
        self._owner.configure(**{name: value})
        self.session.message = None
