"""Tables, text and formulas in LaTeX and in Markdown. What a user typed stays text in both."""

import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from workbench.equations.notation import GREEK, tex_escaped, typeset
from workbench.report.digits import FOOTNOTE, MESH, MOST_DIGITS

PAGE_ROWS = 40  # a longer table is set as one that breaks across pages
_NUMBER = re.compile(rf"([-−]?[\d.]+)(?:e\+?([-−]?)0*(\d+))?({MESH}?)")
_SIGNS = {"−": "-", "≤": r"\le", "≥": r"\ge", "·": r"\cdot", "×": r"\times", "∂": r"\partial"}
_SIGNS |= {"∇": r"\nabla", "∫": r"\int", "⟨": r"\langle", "⟩": r"\rangle", "<": r"\lt", ">": r"\gt"}
_SIGNS |= {"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil"}
_SIGNS |= {letter: "\\" + name for letter, name in GREEK.items()}


def markdown_escaped(text: str, dollar: str = r"\$") -> str:
    """On one line. An underscore within a word means nothing to Markdown, and is left."""
    text = re.sub(r"[\\`*\[\]|#~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return "".join(sign for sign in text if sign.isprintable()).replace("$", dollar)


def markdown_table(rows: pd.DataFrame) -> str:
    cells, numeric = _cells(rows)
    lines = [[markdown_escaped(text) for text in line] for line in [list(map(str, rows)), *cells]]
    lines.insert(1, ["---:" if right else ":---" for right in numeric])
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return text + f"\n{FOOTNOTE}\n" * _has_mesh_values(cells)


def latex_table(rows: pd.DataFrame) -> str:
    cells, numeric = _cells(rows)
    long = len(cells) > PAGE_ROWS
    kind, packages = ("longtable", "booktabs,longtable") if long else ("tabular", "booktabs")
    writers: list[Callable[[str], str]] = [_tex_number if n else tex_escaped for n in numeric]

    def line(texts: list[str]) -> str:
        # The braces keep a leading [ or * from being read as part of the \\ before it.
        return "{}" * texts[0].startswith(("[", "*")) + " & ".join(texts) + r" \\"

    lines = [
        rf"% Needs \usepackage{{{packages}}}",
        rf"\begin{{{kind}}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        r"\toprule",
        line([typeset(str(name), tex_escaped) for name in rows]),
        r"\midrule" + r"\endhead" * long,
        *(line([write(text) for write, text in zip(writers, row, strict=True)]) for row in cells),
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
    note = [rf"\par{{\footnotesize {tex_escaped(FOOTNOTE)}}}"] * _has_mesh_values(cells)
    return "\n".join(lines + note) + "\n"


def is_numeric(texts: list[str]) -> bool:
    return any(texts) and all(_NUMBER.fullmatch(text.split(" (")[0]) for text in texts if text)


def _cells(rows: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """The rows as text, and which columns hold numbers."""

    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.{MOST_DIGITS}g}" if isinstance(value, float | np.floating) else str(value)

    columns = [[text(value) for value in values] for _, values in rows.items()]
    return [list(row) for row in zip(*columns, strict=True)], [is_numeric(c) for c in columns]


def _has_mesh_values(cells: list[list[str]]) -> bool:
    return any(text.endswith(MESH) for row in cells for text in row)


def _tex_number(text: str) -> str:
    if not (match := _NUMBER.fullmatch(text)):
        return tex_escaped(text)
    mantissa, sign, exponent, mesh = match.groups()
    power = rf"\times10^{{{sign}{exponent}}}" if exponent else ""
    return f"${mantissa}{power}".replace("−", "-") + r"{}^\dagger" * bool(mesh) + "$"


def latex_formula(mathml: str) -> str:
    """One of a model's <math> elements, for the mathematics of a notebook."""

    def tex(node: ElementTree.Element) -> str:
        parts, text = [tex(child) for child in node], node.text or ""
        match node.tag:
            case "msub" | "msup":
                return f"{{{parts[0]}}}{'_' if node.tag == 'msub' else '^'}{{{parts[1]}}}"
            case "mfrac":
                return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"
            case "msqrt":
                return rf"\sqrt{{{' '.join(parts)}}}"
            case "mspace":
                return r"\quad" if node.get("width") == "1em" else r"\thinspace"
            case "mtext":
                return r"\text{" + re.sub(r"[^\w\s',.-]|_", " ", text) + "}"
            case "mi" | "mo" | "mn" if len(text) > 1 and re.fullmatch(r"[^\W\d]\w*", text):
                return r"\bmod" if text == "mod" else r"\mathrm{" + text.replace("_", " ") + "}"
            case "mi" | "mo" | "mn":
                return "".join(f"{_SIGNS[s]} " if s in _SIGNS else s for s in text).strip()
        return " ".join(filter(None, parts))

    return tex(ElementTree.fromstring(mathml))
