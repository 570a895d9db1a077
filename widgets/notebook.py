"""Ties to the notebook: the cell that made a workbench, and the picture that is saved there."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from importlib import import_module
from io import BytesIO
from typing import Any

from PIL import Image

ipython: Any = import_module("IPython")


def kernel_shell() -> Any:
    """The IPython shell, if it is one that can show widgets."""
    shell = ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


def after_cell(action: Callable[[list[object]], None]) -> None:
    """Call `action` once, with the values of the user's names, when the present cell has run."""
    shell = kernel_shell()

    def call(result: object) -> None:
        shell.events.unregister("post_run_cell", call)
        action([value for name, value in shell.user_ns.items() if not name.startswith("_")])

    if shell is not None:
        shell.events.register("post_run_cell", call)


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

    def __init__(self, images: Callable[[], Sequence[Image.Image]]) -> None:
        self._images = images  # a large one, and those that go below it
        self._handles: list[Any] = []

    def display(self, marker: str) -> None:
        self._marker = marker
        self._handles.append(ipython.display.display(self._bundle(), raw=True, display_id=True))

    def update(self) -> None:
        for handle in self._handles:
            handle.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        large, *small = self._images()
        width = max(large.width, sum(image.width for image in small))
        sheet = Image.new("RGB", (width, large.height + max(i.height for i in small)), "white")
        sheet.paste(large, ((width - large.width) // 2, 0))
        for index, image in enumerate(small):
            sheet.paste(image, (sum(i.width for i in small[:index]), large.height))
        png = BytesIO()
        sheet.save(png, "png", compress_level=3)
        data = b64encode(png.getvalue()).decode()
        text = "The workbench as it was last seen. Run the cell to use it."
        source = f"data:image/png;base64,{data}"
        tag = f'<img class="{self._marker}" width="{width}" alt="{text}" src="{source}">'
        return {"text/html": tag, "image/png": data, "text/plain": text}
