"""A user's expression as text: its tokens, and errors that point into it."""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from workbench.errors import ModelError

MAX_LENGTH = 20_000  # characters: some five printed pages
_CONTEXT = 60  # characters shown on each side of a fault

_SPELLINGS = {
    "^": "**",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    **dict.fromkeys("−–—‐‑﹣－", "-"),
    **dict.fromkeys("×·⋅∗∙", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
}
_ADVICE = {
    "=": "Give only the right-hand side of the time derivative.",
    "|": "Write abs(u) for |u|, and `or` between conditions.",
    "&": "Write `and` between conditions.",
    "?": "Write if(condition, a, b).",
    "∇": "Write grad(u), div(...) or laplace(u).",
    "∆": "Write laplace(u).",
    "∂": "Write dx(u), dy(u) or dz(u).",
    "'": "Write dx(u) for a derivative in space.",
    "√": "Write sqrt(u).",
    "{": "Group with round brackets.",
    ".": "Write functions without a prefix: sin(u), not np.sin(u).",
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_BLANK = re.compile(r"(?:[\s\ufeff\u200b]|\\(?=\r?\n)|#[^\r\n]*)+")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+−]?[0-9]+)?")  # d as in Fortran
_ELEMENTWISE = re.compile(r"\.([*/^])")  # as in MATLAB, where every operator here would take a dot
_EXPONENT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_OPERATOR = re.compile(r"\*\*|[<>=!]=|[-+*/%()\[\],<>]")


class Token(NamedTuple):
    kind: Literal["number", "imaginary", "name", "operator", "exponent", "end"]
    value: str
    start: int
    end: int


@dataclass(frozen=True)
class Text:
    """An expression, and the words that tell its author where it stands."""

    content: str
    place: str  # such as "the equation for 'u'"

    @classmethod
    def of(cls, value: object, place: str) -> "Text":
        """The text of a string or of a number."""
        if isinstance(value, complex | np.complexfloating):
            real, imag = (real_number(part, place) for part in (value.real, value.imag))
            return cls(f"{real!r} + {imag!r}*1j", place)
        if not isinstance(value, str):
            return cls(repr(real_number(value, place, "text or a real number")), place)
        if len(value) > MAX_LENGTH:
            raise ModelError(
                f"There are {len(value):,} characters in {place}; the limit is {MAX_LENGTH:,}. "
                "Name its parts in `where`."
            )
        return cls(str(value), place)

    @property
    def is_zero(self) -> bool:
        """Whether it is the number 0, as such."""
        return bool(re.fullmatch(r"\s*-?(0+\.?0*|\.0+)\s*", self.content))

    def error(self, fault: str, start: int, end: int, advice: str = "") -> ModelError:
        """An error that quotes the line and underlines the characters from start to end."""
        first = max(self.content.rfind("\n", 0, start) + 1, start - _CONTEXT)
        line = self.content[first : start + _CONTEXT].split("\n")[0]
        line = "".join(letter if letter.isprintable() else " " for letter in line)
        width = max(1, min(end, first + len(line)) - start)
        message = f"{fault} in {self.place}. {advice}".rstrip()
        return ModelError(
            f"{message}\n    {line.rstrip()}\n    {' ' * (start - first)}{'^' * width}"
        )

    def tokens(self) -> Iterator[Token]:
        """The tokens in their standard spelling, and then one of kind "end"."""
        position = last = 0
        while position < len(self.content):
            if blank := _BLANK.match(self.content, position):
                position = blank.end()
            else:
                token = self._token(position)
                position = last = token.end
                yield token
        yield Token("end", "", last, last)

    def _token(self, start: int) -> Token:
        letter = self.content[start]
        if match := _NUMBER.match(self.content, start):
            digits = re.sub("[dD]", "e", match[0].replace("−", "-"))
            suffix = self.content[match.end() : match.end() + 2]
            if suffix[:1] == "j" and not is_name(suffix[1:] and suffix):
                return Token("imaginary", f"{digits}j", start, match.end() + 1)
            return Token("number", digits, start, match.end())
        if match := _ELEMENTWISE.match(self.content, start):
            return Token("operator", _SPELLINGS.get(match[1], match[1]), start, match.end())
        if match := _EXPONENT.match(self.content, start):
            return Token("exponent", canonical(match[0]).replace("−", "-"), start, match.end())
        if match := _OPERATOR.match(self.content, start):
            return Token("operator", match[0], start, match.end())
        if letter in _SPELLINGS:
            return Token("operator", _SPELLINGS[letter], start, start + 1)
        if not letter.isidentifier():
            advice = _ADVICE.get(letter, "")
            raise self.error(f"Unexpected character {letter!r}", start, start + 1, advice)
        end = start + 1
        while end < len(self.content) and _continues_name(self.content[end]):
            end += 1
        return Token("name", canonical(self.content[start:end]), start, end)


@dataclass(frozen=True)
class Derived(Text):
    """An expression that nobody typed. Its content only names it."""

    expression: Any


def _continues_name(letter: str) -> bool:
    if letter in _SUPERSCRIPTS or letter in _SPELLINGS:
        return False
    return f"a{letter}".isidentifier() or letter in "₀₁₂₃₄₅₆₇₈₉"


def is_name(name: object) -> bool:
    """Whether an expression can refer to this name."""
    return isinstance(name, str) and name[:1].isidentifier() and all(map(_continues_name, name))


def canonical(name: str) -> str:
    """One spelling for letters that look alike, such as the micro sign and mu, or u₁ and u1."""
    return unicodedata.normalize("NFKC", name)


def real_number(value: object, place: str, expected: str = "a real number") -> float:
    """A finite Python or NumPy number as a float."""
    if isinstance(value, np.ndarray | np.bool_) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise ModelError(f"Expected {expected} for {place}, but got {value!r:.60}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ModelError(f"Expected a finite number for {place}, but got {number}.")
    return number


def _spelt_out(name: str) -> str:
    """The name in lower case, with Greek letters in Latin ones."""
    words = [unicodedata.name(letter, "").split() for letter in name]
    parts = [w[-1] if w[:1] == ["GREEK"] else c for w, c in zip(words, name, strict=True)]
    return "".join(parts).lower().replace("lamda", "lambda")


def suggestion(name: object, known: Iterable[str], plural: str = "names") -> str:
    """A sentence that offers the known name nearest to a wrong one, or else lists them."""
    names = list(known)
    spellings = {_spelt_out(option): option for option in reversed(names)}
    if close := difflib.get_close_matches(_spelt_out(str(name)[:80]), spellings, n=1):
        return f"Did you mean '{spellings[close[0]]}'?"
    if not names:
        return f"There are no {plural}."
    return f"The {plural} are {', '.join(names[:40])}{', …' if len(names) > 40 else ''}."
