"""Writing a report or an export so that an older file of that name survives any failure."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from workbench.errors import ModelError, memory_explained
from workbench.study.storage.files import refusal, replacing
from workbench.study.study import Study


@contextmanager
def output(path: Path) -> Iterator[Path]:
    """A temporary path that becomes the real one."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with memory_explained(f"writing {path}"), replacing(path) as temporary:
            yield temporary
    except OSError as fault:
        raise refusal(f"write {path}", fault) from fault


def write_text(path: Path, text: str) -> Path:
    with output(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", "replace"))
    return path


def write_report(study: Study, path: Path) -> Path:
    from workbench.report.contents import contents
    from workbench.report.notebook import notebook
    from workbench.report.page import page

    form = {".html": page, ".htm": page, ".ipynb": notebook}.get(path.suffix.lower())
    if form is None:
        raise ModelError(
            f"A report's name ends in .html or .ipynb, and {path.name!r} does not. For a PDF, "
            "print the HTML from a browser; for tables and figures, use export."
        )
    return write_text(path, form(contents(study, vector=form is page)))
