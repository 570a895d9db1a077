"""The Save panel: the study, a figure as it is shown, or a table."""

from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from workbench.errors import ModelError
from workbench.report.exports import FIGURE_DPI, FIGURES, TABLES
from workbench.report.figures import rendered
from workbench.report.writing import output
from workbench.study.study import Study

from . import phrases
from .controls import column, enable, offer, row, words
from .keeping import EARLIER
from .panel import Panel
from .session import Session

FIGURE_SIZE = 6.4, 4.2  # inches


class Writer:
    """Writes the file that an entry names. It replaces one only at the second press."""

    def __init__(self, session: Session, entry: Any, noun: str, button: str) -> None:
        self._session, self._entry, self._noun, self._button = session, entry, noun, button
        self._example = entry.value
        self._replaceable: Path | None = None

    @property
    def path(self) -> Path:
        if not self._entry.value.strip():
            raise ModelError(f"The {self._noun} needs a name, such as {self._example}.")
        return Path(self._entry.value.strip()).expanduser().resolve()

    def write(self, work: Callable[[Path], object], draws: bool = False) -> None:
        session, path = self._session, self.path
        if path.exists() and path != self._replaceable:
            self._replaceable = path
            session.message = "warning", f"{path} exists. Press {self._button} again to replace it."
            return

        def done(result: object) -> None:
            session.message = "plain", f"The {self._noun} is in {path}"

        self._replaceable = None
        session.compute(f"writing the {self._noun}", lambda: work(path), done, draws=draws)


class SavePanel(Panel):
    def __init__(self, session: Session, figures: Mapping[str, Any]) -> None:
        super().__init__(session)
        make, self._figures = self.make, figures
        self.folder = make.entry("folder", "A new folder", None, value="study")
        self.which = make.menu("which study", "Which study to save", 112)
        self.save = make.button("Save study", "Keep the study in a folder", self._save_study)
        self.whereabouts = words("", "advice")
        self.picture = make.menu("picture name", "Which figure", 112, None, list(figures))
        tip = f"Ends in {', '.join(FIGURES)}"
        self.figure_path = make.entry("figure path", tip, None, value="figure.pdf")
        self.figure = make.button("Save figure", "Write it as it is shown", self._save_figure)
        self.scope = make.menu("scope", "Which points", 112, None, ("all points", "this branch"))
        self.table_path = make.entry(
            "table path", f"Ends in {', '.join(TABLES)}", None, value="points.csv"
        )
        tip = "Write the points, with the quantities on the diagram's axes"
        self.table = make.button("Save table", tip, self._save_table)
        self.widget = column(
            row(self.save, self.which, "to", self.folder),
            row(self.figure, self.picture, "to", self.figure_path),
            row(self.table, self.scope, "to", self.table_path),
            self.whereabouts,
            name="save-panel",
        )
        self._study = Writer(session, self.folder, "study", "Save study")
        self._figure = Writer(session, self.figure_path, "figure", "Save figure")
        self._table = Writer(session, self.table_path, "table", "Save table")

    def update(self) -> None:
        session, folder = self.session, self.study.folder
        earlier = [(f"earlier[{k}]", k) for k, kept in enumerate(EARLIER) if kept is not self.study]
        offer(self.which, [("this study", -1), *earlier])
        enable(self.save, session.busy)
        for button in (self.figure, self.table):
            enable(button, session.busy or (session.point is None and phrases.NO_POINT))
        if self.outdated("folder", folder):
            said = "The study is only in memory, and ends with the kernel."
            said = said if folder is None else f"Each point is saved in {folder} as it is found."
            self.whereabouts.value = escape(said)

    def _save_study(self) -> None:
        path, session = self._study.path, self.session
        study: Study = self.study if self.which.value < 0 else EARLIER[self.which.value]

        def done(result: object) -> None:
            session.message = "plain", f"Saved. Study.open({str(path)!r}) brings it back."

        session.compute("saving the study", partial(study.save, path), done)

    def _save_figure(self) -> None:
        panel, suffix = self._figures[self.picture.value], self._figure.path.suffix.lower()
        if suffix not in FIGURES:
            raise ModelError(f"A figure's name ends in {', '.join(FIGURES)}.")

        def write(path: Path) -> None:
            solid = bool(getattr(panel, "projection", None))
            image = rendered(panel.figure, FIGURE_SIZE, suffix[1:], FIGURE_DPI, solid)
            with output(path) as temporary:
                temporary.write_bytes(image)

        self._figure.write(write, draws=True)

    def _save_table(self) -> None:
        if self._table.path.suffix.lower() not in TABLES:
            raise ModelError(f"A table's name ends in {', '.join(TABLES)}.")
        item = self.session.branch if self.scope.value == "this branch" else None
        diagram = self._figures["diagram"].diagram
        axes = [] if diagram is None else [diagram.x, diagram.y]
        self._table.write(lambda path: self.study.export(path, item, quantities=axes))
