"""Expressions as MathML, which browsers typeset with no script, in the order they were typed."""

import re
import unicodedata
from dataclasses import replace
from html import escape

from workbench.equations.definitions import signature
from workbench.equations.parser import Node, parse
from workbench.equations.system import System
from workbench.equations.text import Text

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨"}
_PREFIXES = {"laplace": "Δ", "grad": "∇", "div": "∇·", "integral": "∫"}
_FENCES = {"abs": "||", "mean": "⟨⟩", "floor": "⌊⌋", "ceil": "⌈⌉"}
_CONDITIONS = ("comparison", "logic", "not")
_SPACE = '<mspace width="0.17em"/>'


def formula(left: str, right: Text, note: str = "") -> str:
    """A whole <math> element, from the MathML of its left-hand side."""
    remark = f'<mspace width="1em"/><mtext>{escape(note)}</mtext>' if note else ""
    return f'<math display="block">{left}<mo>=</mo>{_render(parse(right))}{remark}</math>'


def system_formulas(system: System) -> list[str]:
    """The equations, and then the definitions in `where`."""
    formulas = [formula(_inertia(system, name), text) for name, text in system.equations.items()]
    return formulas + [formula(_defined(key), text) for key, text in system.where.items()]


def rendered(text: Text) -> str:
    """An expression as a factor, to stand in front of something else."""
    return _factor(parse(text)) + _SPACE


def _defined(key: str) -> str:
    name, arguments = signature(key)
    listed = _operator(",").join(map(identifier, arguments))
    return identifier(name) + (_fenced(listed) if arguments else "")


def identifier(name: str) -> str:
    """A name, with Greek letters for their spellings, and its suffix as a subscript."""
    if match := re.fullmatch(r"([^_]+)_(.+)|(\D+)(\d+)", name):
        stem, suffix = filter(None, match.groups())
        index = f"<mn>{suffix}</mn>" if suffix.isdigit() else _letters(suffix)
        return f"<msub>{_letters(stem)}{index}</msub>"
    return _letters(name)


def _letters(name: str) -> str:
    return f"<mi>{escape(_GREEK.get(name, name))}</mi>"


def _operator(sign: str) -> str:
    return f"<mo>{escape(_SIGNS.get(sign, sign))}</mo>"


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _fenced(inner: str, fences: str = "()") -> str:
    return _row(_operator(fences[0]), inner, _operator(fences[1]))


def _partial(variable: str) -> str:
    return f'<msub><mi mathvariant="normal">∂</mi><mi>{variable}</mi></msub>'


def _inertia(system: System, name: str) -> str:
    def rate(column: str) -> str:
        twice = name in system.second_order and column in system.second_order
        return _partial("tt" if twice else "t") + identifier(column)

    if name not in system.mass:
        return rate(name)
    terms = []
    for column, text in system.mass[name].items():
        factor = parse(text)
        value = float(factor.value) if factor.kind == "number" else None
        if value != 0:
            scale = "" if value == 1 else _factor(factor) + _SPACE
            terms.append(scale + rate(column))
    return _operator("+").join(terms) or "<mn>0</mn>"


def _factor(node: Node) -> str:
    loose = node.kind in ("sum", "negative", *_CONDITIONS) or "%" in node.operators
    return _fenced(_render(node)) if loose else _render(node)


def _tight(node: Node) -> str:
    """As the base of a power, or after a differential operator."""
    plain = node.kind == "name" or (node.kind == "number" and "e" not in _digits(node))
    return _render(node) if plain else _fenced(_render(node))


def _digits(node: Node) -> str:
    return node.value.lower().removesuffix(".0")


def _render(node: Node) -> str:
    first, *rest = node.children or (node,)
    match node.kind:
        case "number":
            mantissa, _, exponent = _digits(node).replace("-", "−").partition("e")
            scale = f"<mo>×</mo><msup><mn>10</mn><mn>{exponent}</mn></msup>" if exponent else ""
            return _row(f"<mn>{mantissa}</mn>", scale)
        case "imaginary":
            size = "" if float(node.value) == 1 else _render(replace(node, kind="number"))
            return _row(size, '<mi mathvariant="normal">i</mi>')
        case "name":
            return identifier(node.value)
        case "index":
            return f"<msub>{identifier(node.value)}{_render(first)}</msub>"
        case "negative":
            return _row(_operator("-"), _factor(first))
        case "power":
            return f"<msup>{_tight(first)}{_render(rest[0])}</msup>"
        case "not":
            return _row(_operator("¬"), _tight(first))
        case "sum" | "comparison" | "logic":
            side = _factor if node.kind == "sum" else _side
            lead = _render(first) if first.kind == "negative" else side(first)
            pairs = zip(node.operators, rest, strict=True)
            return _row(lead, *(_operator(sign) + side(term) for sign, term in pairs))
        case "product":
            return _product(node)
        case "vector":
            if all(row.kind == "vector" for row in node.children):
                cells = (
                    map("<mtd>{}</mtd>".format, map(_render, r.children)) for r in node.children
                )
                rows = "".join(f"<mtr>{''.join(row)}</mtr>" for row in cells)
                return _fenced(f"<mtable>{rows}</mtable>", "[]")
            return _fenced(_operator(",").join(map(_render, node.children)), "[]")
    return _call(node)


def _side(node: Node) -> str:
    return _factor(node) if node.kind in _CONDITIONS else _render(node)


def _product(node: Node) -> str:
    first, *rest = node.children
    sign = _operator("-") if first.kind == "negative" and "%" not in node.operators else ""
    first = first.children[0] if sign else first
    result = _render(first) if node.operators[0] == "/" else _factor(first)
    previous = ""
    for operator, factor in zip(node.operators, rest, strict=True):
        result = _fenced(result) if previous == "%" else result
        if operator == "/":
            result = f"<mfrac>{_row(result)}{_render(factor)}</mfrac>"
        elif operator == "%":
            result += _operator("mod") + _tight(factor)
        else:
            written = _factor(factor)
            starts_with_digit = re.match(r"(<\w+>)*<mn>", written)
            result += (_operator("·") if starts_with_digit else _SPACE) + written
        previous = operator
    return _row(sign, result)


def _call(node: Node) -> str:
    name, arguments = node.value, node.children
    listed = _operator(",").join(map(_render, arguments))
    if name == "if" and len(arguments) == 3:
        condition, first, second = map(_render, arguments)
        cases = (first, f"<mtext>if</mtext>{_SPACE}{condition}"), (second, "<mtext>else</mtext>")
        rows = "".join(f"<mtr><mtd>{a}</mtd><mtd>{b}</mtd></mtr>" for a, b in cases)
        return _row(_operator("{"), f"<mtable>{rows}</mtable>")
    if name in _PREFIXES:
        return _row(f'<mi mathvariant="normal">{_PREFIXES[name]}</mi>', _tight(arguments[0]))
    if name in ("dx", "dy", "dz", "dt"):
        return _row(_partial(name[1]), _tight(arguments[0]))
    if name in _FENCES:
        return _fenced(listed, _FENCES[name])
    if name == "convolve":
        return _fenced(_operator("∗").join(map(_factor, arguments)))
    if name == "dot":
        return _row(_operator("·").join(map(_factor, arguments)))
    if name == "sum" and len(arguments) == 2:
        weight = f"<msub>{_render(arguments[0])}<mi>ij</mi></msub>"
        return _row("<munder><mo>∑</mo><mi>j</mi></munder>", weight, _SPACE, _factor(arguments[1]))
    if name == "conj":
        return f'<mover accent="true">{_row(listed)}<mo>‾</mo></mover>'
    if name == "sqrt":
        return f"<msqrt>{listed}</msqrt>"
    return _row(f"<mi>{escape(name)}</mi>", _fenced(listed))
