"""The status line: progress, the reason why a run ended with its advice, and errors."""

from html import escape

from workbench.continuation.reasons import StopReason
from workbench.report.summary import ORDINARY

from . import phrases
from .controls import words
from .panel import Panel
from .session import Session


class StatusPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.widget = words("", "status")

    def update(self) -> None:
        tone, text = self._said()
        self.widget.value = f'<div class="wb-{tone}" role="status">{escape(text)}</div>'

    def _said(self) -> tuple[str, str]:
        session, point = self.session, self.session.point
        if task := session.task:
            if session.message and session.message[0] == "error":
                return "error", f"{self._progress(task)}\n{session.message[1]}"
            return "busy", self._progress(task)
        if session.message:
            return session.message
        if point is None:
            return "plain", "The study is empty. Choose a parameter and a guess, and press Start."
        if point.doubt:
            return "warning", f"Point {point.id} is unresolved. {point.doubt}"
        branch, reason = point.branch, point.branch.stop_reason
        said = "Press Step or Run to continue it." if reason is StopReason.NOT_RUN else str(reason)
        text = f"{phrases.branch_title(branch)}: {phrases.branch_facts(branch)}. {said}"
        if doubts := int((session.tracks[branch.id].kinds == "unresolved").sum()):
            text += f" It has {phrases.counted(doubts, 'unresolved point')}: click one to see why."
        untroubled = reason in ORDINARY or reason is StopReason.STOPPED
        return "plain" if untroubled and not doubts else "warning", text

    def _progress(self, task: str) -> str:
        progress = self.study.progress
        text = "Stopping" if self.session.stopping else task[0].upper() + task[1:]
        if progress and progress.steps:
            text += f": {phrases.counted(progress.steps, 'step')}"
        if progress and progress.corrections:
            sizes = ", ".join(f"{size:.0e}" for size in progress.corrections)
            return f"{text}. Newton's latest corrections: {sizes}"
        return text + "…"
