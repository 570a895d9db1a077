"""Users' names as mathematics: `mu` as μ, and `c3` or `k_on` with a subscript.

Only whole words of letters and digits are ever set as mathematics, so no name can carry a command.
"""

import re
import unicodedata
from collections.abc import Callable

GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {letter: GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_WORD = re.compile(r"(?<![\w.\\])([^\W\d]\w*)")
_PARTS = re.compile(r"([^\W\d_]+)(?:(_?)([0-9]+)|_([^\W_]+))?")
_TEX = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "†": r"$^\dagger$",
    **{letter: f"$\\{name}$" for letter, name in GREEK.items()},
}


def tex_escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(_TEX.get(sign, sign) if sign.isprintable() else " " for sign in text)


def typeset(text: str, escaped: Callable[[str], str], prose: bool = False) -> str:
    """The text with its symbols between dollars, and all the rest passed through `escaped`.

    In `prose`, such as a branch's name, a Latin letter needs an underscore to take a subscript, so
    that "H1" stays. Text with a dollar of its own is left as text throughout.
    """
    if "$" in text or "\\" in text:
        return escaped(text)
    parts = _WORD.split(text)
    symbols = [_symbol(part, prose) if k % 2 else None for k, part in enumerate(parts)]
    return "".join(f"${s}$" if s else escaped(p) for p, s in zip(parts, symbols, strict=True))


def _symbol(word: str, prose: bool) -> str | None:
    if not (match := _PARTS.fullmatch(word)):
        return None
    stem, underscore, digits, letters = match.groups()
    base, index = _letters(stem), digits or (letters and _letters(letters))
    if not base or (letters and not index):
        return None
    greek = GREEK.get(stem, stem) in GREEK.values()
    # A longer stem is a word, as in `time_error` or `log10`.
    if not greek and (not index or len(stem) > 2 or (prose and digits and not underscore)):
        return None
    return f"{base}_{{{index}}}" if index else base


def _letters(word: str) -> str | None:
    word = GREEK.get(word, word)
    if word in GREEK.values():
        return "\\" + word
    if not word.isascii():
        return None
    return word if len(word) == 1 else rf"\mathrm{{{word}}}"
