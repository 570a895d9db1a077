"""A panel redraws only when it is seen and out of date, and can stand alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .canvas import Plot, look
from .controls import Controls
from .session import Session, explained


class Panel(ABC):
    """As a cell's last line, a panel shows by itself, still linked to the others."""

    widget: Any
    draws = False  # with Matplotlib
    plot: Plot | None = None

    def __init__(self, session: Session) -> None:
        self.session, self.study, self.make = session, session.study, Controls(session)
        self.visible = True
        self.framed: Callable[[Any], Any] = lambda widget: widget  # with the style and the status
        self._alone: Any = None
        self._shown: dict[str, object] = {}

    @abstractmethod
    def update(self) -> None:
        """Show the session's present state. Called often, so costly parts ask `outdated` first."""

    def outdated(self, part: str, *state: object) -> bool:
        """Whether that part of the panel was last asked about with another state."""
        before, self._shown[part] = self._shown.get(part), state
        return before != state

    def blank(self, why: str) -> None:  # noqa: B027
        """Take the picture away, lest one that failed leave another point's in its place."""

    def update_if_seen(self) -> None:
        if not self.visible and self._alone is None:
            return
        if not self.draws:
            self.update()
        elif not self.session.drawing and not (self.session.stopping and self.session.task):
            with look(dark=self.plot is not None and self.plot.shape.dark):
                try:
                    self.update()
                except Exception as error:
                    self.blank(explained(error)[1])
                    raise

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if self.session.closed:
            return {"text/plain": "A panel of a closed workbench."}
        self._alone = self._alone or self.framed(self.widget)
        self.session.refresh()
        return self._alone._repr_mimebundle_(**options) | {"text/plain": type(self).__name__}
