"""The statements of an XPP file: without comments, with continued lines joined and arrays
written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from workbench.equations.text import MAX_LENGTH
from workbench.errors import ModelError
from workbench.modelling.importers.draft import Refusal
from workbench.modelling.importers.formulas import Formula, constant, numeral
from workbench.modelling.importers.xpp_expressions import translated

MAX_STATEMENTS = 10_000  # with arrays written out
MAX_CHARACTERS = 2**20  # of all those statements

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_MARKED = re.compile(rf'\s*(%\s*{_RANGE.pattern}|[#"%])')  # a block of arrays, or a comment
_DONE = re.compile(r"(d|do|don|done)[.;]?|done\s+(?![\s='(]).*", re.IGNORECASE)
_INTEGRAL = re.compile(r"\bint\s*[{\[]", re.IGNORECASE)
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑", "-") | dict.fromkeys("’′‘´", "'") | dict.fromkeys("“”", '"')
    | dict.fromkeys("\u200b\ufeff", "")
)  # fmt: skip


class Line(NamedTuple):
    number: int
    text: str


def statements(text: str) -> Iterator[Line]:
    count = characters = 0
    for line in _expanded(_joined(text)):
        count, characters = count + 1, characters + len(line.text)
        if count > MAX_STATEMENTS or characters > MAX_CHARACTERS:
            raise Refusal(
                line.number,
                f"With arrays written out, the limits are {MAX_STATEMENTS:,} statements and "
                f"{MAX_CHARACTERS:,} characters.",
            )
        yield line


def _joined(text: str) -> Iterator[Line]:
    """The lines up to `done` that hold a statement, or begin or end a block."""
    pending, first = "", 0
    for number, line in enumerate([*text.translate(_PASTED).split("\n"), ""], start=1):
        first = first if pending else number
        if line.lstrip().startswith("#include"):
            raise Refusal(number, "'#include' reads another file. Paste its lines in here.")
        code = line.partition("#")[0].rstrip()
        if not pending and (mark := _MARKED.match(line)):  # a comment is continued like any line
            code = '"\\' if line.rstrip().endswith("\\") else mark[0].replace("#", '"')
        if len(pending) + len(code) > MAX_LENGTH:
            raise Refusal(first, f"The line has over {MAX_LENGTH:,} characters, the limit.")
        if code.endswith("\\"):
            pending += code.rstrip("\\")
            continue
        whole, pending = (pending + code).strip(), ""
        if _DONE.fullmatch(whole):
            return
        if _INTEGRAL.search(whole):
            raise Refusal(first, "'int' makes a Volterra integral equation, which has a memory.")
        if whole and whole[0] != '"':
            yield Line(first, whole)


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        span = _RANGE.search(line.text)
        if span is None:
            yield from [line] * (line.text != "%")
            continue
        body = [Line(line.number, line.text.replace(span[0], "[j]", 1))]
        if line.text[0] == "%":
            body = list(_block(line, lines))
        low, high = int(span[1]), int(span[2])
        step = 1 if low <= high else -1
        for j in range(low, high + step, step) if body else ():
            yield from (_indexed(own, j) for own in body)


def _block(opening: Line, lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line.text == "%":
            return
        if line.text[0] == "%":
            break
        yield line
    raise Refusal(opening.number, "This block of arrays is not closed by a line with only %.")


def _indexed(line: Line, j: int) -> Line:
    def index(name: str, arguments: list[Formula] | None) -> Formula | None:
        return numeral(j) if name.lower() == "j" and arguments is None else None

    def value(match: re.Match[str]) -> str:
        text = translated(match[1], line.number, index).text
        try:
            return str(int(constant(text)))
        except ModelError:
            raise Refusal(line.number, f"{match[0]:.60} has no value for j = {j}.") from None

    return Line(line.number, _INDEX.sub(value, line.text))
