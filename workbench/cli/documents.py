"""Reading a TOML file as people save it, and checking the shape of what it holds."""

import codecs
import re
import tomllib
from collections.abc import Callable, Collection
from inspect import signature
from pathlib import Path
from typing import Any

from workbench.equations.scope import Scope
from workbench.equations.text import Text, real_number, suggestion
from workbench.errors import ModelError

MAX_DOCUMENT_BYTES = 2**20  # bytes: a model is a page of text
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LOOKALIKES = {
    "“”„‘’": "Use straight quotes.",
    "`": "Leave out the backticks that came with the copied text.",
    "−–": "Use a plain minus, -.",
    "\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}": "The line has an unusual space: type it again.",
}


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    return parsed_toml(path, decoded(path, read_bytes(path), encoding))


def read_bytes(path: Path, limit: int = MAX_DOCUMENT_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as fault:
        raise ModelError(f"Cannot read {path}: {fault.strerror}. Check the path.") from None
    check_size(path, data, limit)
    return data


def check_size(path: Path, data: bytes, limit: int = MAX_DOCUMENT_BYTES) -> None:
    if len(data) > limit:
        raise ModelError(f"{path} is larger than {limit:,} bytes, so it is no model file.")


def parsed_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as fault:
        raise ModelError(f"{path} is not valid TOML: {fault}.{_advice(text, str(fault))}") from None


def decoded(path: Path, data: bytes, encoding: str | None) -> str:
    """The text, with plain line ends and without the marks at its start and end."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not (marked or encoding) and data[:2].count(0) == 1:  # no other text holds a zero byte
        marked = "utf-16-le" if data[0] else "utf-16-be"
    name = marked or encoding or "utf-8"
    try:
        text = data.decode(name)
    except LookupError:
        raise ModelError(f"Unknown encoding {name!r}. Try cp1252, latin-1 or mac-roman.") from None
    except UnicodeDecodeError as fault:
        line = data.count(b"\n", 0, fault.start) + 1
        raise ModelError(
            f"Line {line} of {path} is not {name} text (byte 0x{data[fault.start]:02x}). Save the "
            "file as UTF-8, or name its encoding, as in --encoding cp1252."
        ) from None
    text = re.sub(r"\r+\n?", lambda ends: "\n" if "\n" in ends[0] else "\n" * len(ends[0]), text)
    return text.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\x1a")


def _advice(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip(" \t")
    hints = [hint for signs, hint in _LOOKALIKES.items() if set(signs) & set(line)]
    if not hints and not line.partition("=")[0].isascii():
        hints.append('A name with other than ASCII letters needs quotes, as in "λ" = 1.')
    elif not hints:
        hints.append('Expressions need quotes, as in u = "r*u", and decimals a point, as in 0.5.')
    return f" The line is {line!r:.100}. {' '.join(hints)}"


def table(value: object, where: str, known: Collection[str] | None = None) -> dict[str, Any]:
    """A TOML table, whose keys are all known."""
    if not isinstance(value, dict):
        raise ModelError(f"{where} must be a table of key = value, not {value!r:.60}.")
    for key in value:
        if known is not None and key not in known:
            raise ModelError(f"Unknown key {key!r} in {where}. {suggestion(key, known, 'keys')}")
    return dict(value)


def tables(value: object, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ModelError(f"Begin each {name} with [[{name}]], in double brackets.")
    return value


def number(value: object, name: str) -> float:
    """A number, or a constant expression such as "-pi/2"."""
    if isinstance(value, bool):
        raise ModelError(f"Give a number for {name}, not {str(value).lower()}.")
    if isinstance(value, str):
        constant = Scope((), [], {}, 0, volume=1.0).scalar(Text.of(value, name))
        try:
            value = float(constant)
        except TypeError:
            raise ModelError(f"Give a real constant for {name}, not {value!r:.60}.") from None
    return real_number(value, name)


def numbers(value: object, name: str) -> list[float]:
    """One number or a list of them."""
    return [number(item, name) for item in (value if isinstance(value, list) else [value])]


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool):
        raise ModelError(f"{name} is true or false, without quotes, and cannot be {value!r:.60}.")
    return value


def keywords(function: Callable[..., Any], but: Collection[str] = ()) -> list[str]:
    """The function's optional arguments, so that a file has the very keys that Python has."""
    optional = (p.name for p in signature(function).parameters.values() if p.default is not p.empty)
    return [name for name in optional if name not in but]
