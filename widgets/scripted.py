"""Widgets whose page side is one of the ES modules in this folder."""

import re
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from anywidget import AnyWidget

from workbench.plots.browser import module_source

_IMPORT = re.compile(r"^import .*?;$", re.MULTILINE | re.DOTALL)


def source(name: str) -> str:
    """A widget gets one text, so the module that it imports from is put in place of the import."""
    text = files("workbench.widgets").joinpath(name).read_text(encoding="utf-8")
    return _IMPORT.sub(lambda match: module_source(), text)


class Scripted(AnyWidget):  # type: ignore[misc]
    """A message from the page is a dict, whose "type" chooses the listener that gets it."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.listeners: dict[str, Callable[[dict[str, Any]], object]] = {}
        self.add_class(f"wb-{name}").on_msg(lambda widget, content, buffers: self.receive(content))

    def receive(self, message: dict[str, Any]) -> None:
        if listener := self.listeners.get(message.get("type", "")):
            listener(message)

    def close(self) -> None:
        self.listeners = {}
        super().close()
