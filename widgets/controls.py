"""Compact controls, and the reading of what was typed into them."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from math import isfinite
from typing import Any

import ipywidgets as widgets

from workbench.errors import ModelError

from .session import Session


class Controls:
    """Makes controls whose actions go through a session. Each gets the CSS class `wb-<name>`."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def button(
        self, label: str, tip: str, action: Callable[[], object], name: str = "", **options: Any
    ) -> Any:
        control = _named(widgets.Button(description=label, **options), name or label, tip, None)
        control.on_click(self._session.handler(lambda _: action()))
        return control

    def entry(
        self,
        name: str,
        tip: str,
        width: int | None = 56,
        action: Callable[[], object] | None = None,
        **options: Any,
    ) -> Any:
        # Sent keystroke by keystroke, the last of a text could arrive after a button's click.
        control = widgets.Text(continuous_update=False, **options)
        return self.watched(control, name, tip, width, action)

    def menu(
        self,
        name: str,
        tip: str,
        width: int = 80,
        action: Callable[[], object] | None = None,
        options: Sequence[Any] = (),
    ) -> Any:
        return self.watched(widgets.Dropdown(options=options), name, tip, width, action)

    def watched(
        self,
        control: Any,
        name: str,
        tip: str,
        width: int | None,
        action: Callable[[], object] | None = None,
    ) -> Any:
        control.observe(self._session.handler(lambda _: action and action()), "value")
        return _named(control, name, tip, width)


def _named(control: Any, name: str, tip: str, width: int | None) -> Any:
    control.add_class("wb-" + name.lower().replace(" ", "-"))
    control.tooltip = control.purpose = tip
    control.layout.width = "auto" if width is None else f"{width}px"
    return control


def enable(control: Any, unless: str | bool | None) -> None:
    """Disable a control if there is a reason, which its tooltip then gives."""
    control.disabled = bool(unless)
    control.tooltip = unless or control.purpose


def reveal(control: Any, shown: object) -> None:
    control.layout.display = None if shown else "none"


def offer(menu: Any, options: Sequence[Any], wanted: Any = None) -> None:
    """Set a menu's options. Its value is the one wanted, or else the present one, or the first."""
    values = [option[1] if isinstance(option, tuple) else option for option in options]
    value = next((v for v in (wanted, menu.value, *values) if v in values), None)
    if tuple(options) != menu.options:
        menu.options = tuple(options)
    menu.value = value


def words(text: str = "", *classes: str) -> Any:
    label = widgets.HTML(escape(text))
    for name in ("words", *classes):
        label.add_class(f"wb-{name}")
    return label


def row(*children: Any, name: str = "row") -> Any:
    """Side by side; a string stands for its words."""
    box = widgets.HBox([words(child) if isinstance(child, str) else child for child in children])
    return box.add_class(f"wb-{name}")


def column(*children: Any, name: str = "column") -> Any:
    return widgets.VBox(children).add_class(f"wb-{name}")


def gap() -> Any:
    return words("", "gap")


def number(text: str, what: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise ModelError(f"{what} must be a number, such as 0.5 or 1e-3; not {text!r:.40}.")
    return value


def optional_number(text: str, what: str) -> float | None:
    return number(text, what) if text.strip() else None


def optional_count(text: str, what: str) -> int | None:
    if text.strip() and not text.strip().isdecimal():
        raise ModelError(f"{what} must be a whole number, such as 20; not {text!r:.40}.")
    return int(text) if text.strip() else None


def parts(widget: Any) -> Iterator[Any]:
    """A widget and all that it holds. Each stays in the kernel until it is closed."""
    for name in widget.keys:
        value = getattr(widget, name)
        for child in value if isinstance(value, tuple) else (value,):
            if isinstance(child, widgets.Widget):
                yield from parts(child)
    yield widget


def discard(*doomed: Any) -> None:
    for part in [part for widget in doomed for part in parts(widget)]:
        part.close()
