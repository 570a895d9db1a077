"""Ties to the notebook: the cell that made a workbench, and the picture that is saved there."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from importlib import import_module
from io import BytesIO
from typing import Any

from PIL import Image

from .canvas import Plot

ipython: Any = import_module("IPython")


def kernel_shell() -> Any:
    """The IPython shell, if it is one that can show widgets."""
    shell = ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


def when_cell_is_gone(action: Callable[[], None]) -> Callable[[], None]:
    """Call `action` when the present cell is run again or deleted. Returns the way to end it."""
    shell = kernel_shell()
    if shell is None:
        return lambda: None

    def request() -> tuple[object, Sequence[str]]:
        message = shell.get_parent() or {}
        about = message.get("metadata", {})
        cell = about.get("cellId") or message.get("content", {}).get("code")
        return cell, about.get("deletedCells") or ()

    own = request()[0]

    def check(info: object) -> None:
        cell, deleted = request()
        if own is not None and (cell == own or own in deleted):
            action()

    shell.events.register("pre_run_cell", check)
    return lambda: shell.events.unregister("pre_run_cell", check)


class Still:
    """An output with the figures as a plain picture, for a notebook that is read without a kernel.

    The style sheet hides it, and that sheet lives only as long as the workbench.
    """

    def __init__(self, large: Plot, *small: Plot) -> None:
        self._plots = large, *small
        self._handles: list[Any] = []

    def display(self, marker: str) -> None:
        self._marker = marker
        self._handles.append(ipython.display.display(self._bundle(), raw=True, display_id=True))

    def update(self) -> None:
        for handle in self._handles:
            handle.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        large, *small = (Image.fromarray(plot.pixels()) for plot in self._plots)
        width = max(large.width, sum(image.width for image in small))
        sheet = Image.new("RGB", (width, large.height + max(i.height for i in small)), "white")
        sheet.paste(large, ((width - large.width) // 2, 0))
        for index, image in enumerate(small):
            sheet.paste(image, (sum(i.width for i in small[:index]), large.height))
        png = BytesIO()
        sheet.save(png, "png")
        data = b64encode(png.getvalue()).decode()
        shown = round(width / self._plots[0].canvas.device_pixel_ratio)
        text = "The workbench as it was last seen. Run the cell to use it."
        source = f"data:image/png;base64,{data}"
        tag = f'<img class="{self._marker}" width="{shown}" alt="{text}" src="{source}">'
        return {"text/html": tag, "image/png": data, "text/plain": text}
