"""The Code panel: the Python call for every action, and the report."""

from html import escape
from pathlib import Path

from workbench.errors import ModelError

from .controls import column, enable, row, words
from .panel import Panel
from .session import Session

COPY = (
    '<button class="jupyter-button wb-copy" title="Copy the whole script" '
    'onclick="navigator.clipboard.writeText(this.nextSibling.textContent)">Copy</button>'
)


class CodePanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.script = words("", "script")
        self.path = self.make.entry("path", "Ends in .html or .ipynb", 200, value="report.html")
        self.export = self.make.button("Export report", "Write the study's report", self._export)
        self.widget = column(self.script, row(self.export, "to", self.path), name="code")
        self._replaceable: Path | None = None

    def update(self) -> None:
        session = self.session
        enable(self.export, session.busy)
        if not session.task and self.outdated("script", session.version):
            text = escape(self.study.script().rstrip())
            self.script.value = f'{COPY}<div class="wb-lines"><pre>{text}</pre></div>'

    def _export(self) -> None:
        if not self.path.value.strip():
            raise ModelError("The report needs a file name, such as report.html.")
        session, path = self.session, Path(self.path.value.strip()).expanduser().resolve()
        if path.exists() and path != self._replaceable:
            self._replaceable = path
            session.message = "warning", f"{path} exists. Press Export report again to replace it."
            return

        def done(result: object) -> None:
            session.message = "plain", f"The report is in {path}"

        self._replaceable = None
        session.compute("writing the report", lambda: self.study.report(path), done, draws=True)
