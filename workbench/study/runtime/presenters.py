"""The functions that draw a study or write it out, of which the study knows only the names.

Figures, reports and widgets are built on the study. The package's `__init__` says here where they
are, and each is imported when it is first called, so a script never waits for Matplotlib.
"""

from pkgutil import resolve_name
from typing import Any

PRESENTERS: dict[str, str] = {}  # to "module:function"


def present(name: str, /, *args: Any, **options: Any) -> Any:
    return resolve_name(PRESENTERS[name])(*args, **options)
