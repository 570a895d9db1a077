"""The Code panel: the Python call for every action, and the report."""

from html import escape

from .controls import column, enable, row, words
from .panel import Panel
from .saving import Writer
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
        self._report = Writer(session, self.path, "report", "Export report")

    def update(self) -> None:
        session = self.session
        enable(self.export, session.busy)
        if not session.task and self.outdated("script", session.version):
            text = escape(self.study.script().rstrip())
            self.script.value = f'{COPY}<div class="wb-lines"><pre>{text}</pre></div>'

    def _export(self) -> None:
        self._report.write(self.study.report, draws=True)
