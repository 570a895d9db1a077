"""The model in an .ode file of XPPAUT."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

from workbench.equations.text import is_name
from workbench.modelling.importers.draft import BUILT_IN, KEYWORDS, Draft, Refusal
from workbench.modelling.importers.formulas import Formula, call, numeral
from workbench.modelling.importers.xpp_expressions import NAME, NUMBER, finite, translated
from workbench.modelling.importers.xpp_lines import Line, statements
from workbench.modelling.ode import ODE

Role = Literal[
    "variable", "solved", "algebraic", "parameter", "number", "derived", "fixed", "function",
    "initial", "aux",
]  # fmt: skip


class Statement(NamedTuple):
    role: Role
    name: str
    text: str
    line: int
    arguments: tuple[str, ...] = ()


_FORMS: dict[str, Role] = {
    rf"({NAME})\s*'": "variable",
    rf"d({NAME})\s*/\s*dt": "variable",
    rf"({NAME})\s*\(\s*0\s*\)": "initial",
    rf"!\s*({NAME})": "derived",
    rf"({NAME})": "fixed",
    r"(0)": "algebraic",
    rf"so\w*\s+({NAME})": "solved",
    rf"(?:a|au\w*)\s+({NAME}[\w.]*)": "aux",
}
_FUNCTION = re.compile(rf"({NAME})\s*\((\s*{NAME}\s*(?:,\s*{NAME}\s*)*)\)")
_MAP = re.compile(rf"{NAME}\s*\(\s*t\s*\+\s*1\s*\)", re.IGNORECASE)
_DISCRETE = re.compile(r"\bmeth\w*\s*=\s*d\w*", re.IGNORECASE)
_ITEM = re.compile(rf"({NAME})(?:\s*\(0\))?(?:\s*=\s*([-+]?{NUMBER}))?(?:[\s,;]+|$)")
# XPP knows a keyword by its first letter or two.
_LISTS: dict[str, Role] = {"p": "parameter", "n": "number", "i": "initial", "so": "solved"}
_SKIPPED = ("se", "b", "o")  # set, bdry, only and options
_REFUSED = {
    "w": "is noise, and a model must be deterministic",
    "ma": "is a random process, and a model must be deterministic",
    "g": "makes events that reset the state, and a model must flow without jumps",
    "v": "makes an integral equation, which has a memory",
    "ta": "is a look-up table, which is not supported. Give it as a function",
    "sp": "is a sum over a table of weights, which is not supported. Write out its terms",
    "ex": "calls compiled code, and a model file runs none",
}
_NO_MAPS = "makes a map in discrete time, and only differential equations are supported."
_UNNAMED = ("initial", "aux", "algebraic")  # roles that define no name for formulas


def read_xpp(text: str, time: float | None) -> ODE:
    found = [statement for line in statements(text) for statement in _parsed(line)]
    return _Translation(found, time).draft.built()


def _parsed(line: Line) -> Iterator[Statement]:
    number, text = line
    if text[0] == "@":
        if match := _DISCRETE.search(text):
            raise Refusal(number, f"'{match[0]:.40}' {_NO_MAPS}")
        return
    left, equals, right = (part.strip() for part in text.partition("="))
    for form, role in _FORMS.items():
        if equals and (match := re.fullmatch(form, left, re.IGNORECASE)):
            yield Statement(role, match[1], right, number)
            return
    if equals and (match := _FUNCTION.fullmatch(left)):
        yield Statement("function", match[1], right, number, tuple(re.findall(NAME, match[2])))
        return
    if _MAP.fullmatch(left):
        raise Refusal(number, f"'{left:.40}' {_NO_MAPS}")
    if command := re.fullmatch(r"([a-zA-Z]+)(?:[\s,]+(.*))?", text):
        word, rest = command[1].lower(), command[2] or ""
        for start, reason in _REFUSED.items():
            if word.startswith(start):
                raise Refusal(number, f"'{command[1]:.40}' {reason}.")
        if listed := _LISTS.get(word[0]) or _LISTS.get(word[:2]):
            yield from _listed(listed, rest, number)
            return
        if word.startswith(_SKIPPED):
            return
    raise Refusal(
        number,
        "This is no statement of an XPP file, such as x' = -a*x or par a=1. Begin a comment "
        "with #.",
    )


def _listed(role: Role, text: str, line: int) -> Iterator[Statement]:
    position = 0
    while position < len(text):
        item = _ITEM.match(text, position)
        if item is None:
            raise Refusal(
                line,
                f"Expected name=number, but found {text[position:]!r:.60}. XPP works out no "
                "formula in such a list; write one on a line of its own, as !name=formula.",
            )
        yield Statement(role, item[1], item[2] or "0", line)
        position = item.end()


class _Translation:
    """Names ignore case, and are spelt as where they are declared."""

    def __init__(self, found: list[Statement], time: float | None) -> None:
        self.draft = Draft((s.name for s in found if s.role not in _UNNAMED), time)
        self.declared: dict[str, Statement] = {}
        for statement in found:
            if statement.role not in _UNNAMED:
                self._declare(statement)
        self.unsolved = [s.name for s in self.declared.values() if s.role == "solved"]
        for statement in sorted(found, key=lambda statement: statement.role == "aux"):
            self._add(statement)
        if self.unsolved:
            line = self.declared[self.unsolved[0].lower()].line
            raise Refusal(line, f"'{self.unsolved[0]}' needs an equation 0 = ... of its own.")

    def _declare(self, statement: Statement) -> None:
        name, key = statement.name, statement.name.lower()
        if key in (*KEYWORDS, "pi", "not") or not all(map(is_name, (name, *statement.arguments))):
            raise Refusal(statement.line, f"'{name:.60}' is reserved or no name. Choose another.")
        if key in self.declared:
            raise Refusal(
                statement.line,
                f"'{name:.60}' is already declared on line {self.declared[key].line}. Names "
                "ignore case.",
            )
        if statement.role == "function" and name in BUILT_IN:
            statement = statement._replace(name=self.draft.unused(name))
        self.declared[key] = statement

    def _add(self, statement: Statement) -> None:
        (role, name, text, line, arguments), draft = statement, self.draft
        own = self.declared.get(name.lower())
        if role == "parameter":
            draft.parameters[name] = finite(text, line)
            return
        formula = translated(text, line, partial(self._meaning, statement))
        if role == "variable":
            draft.add("equations", name, formula, line)
        elif role == "algebraic":
            if not self.unsolved:
                raise Refusal(line, "The equation needs an unknown of its own, as in solve y=0.")
            draft.mass[name := self.unsolved.pop(0)] = "0"
            draft.add("equations", name, formula, line)
        elif role in ("initial", "solved"):
            if own is None or own.role not in ("variable", "solved"):
                raise Refusal(line, f"'{name:.60}' has an initial value, but is no variable.")
            draft.add("guess", own.name, formula, line)
        elif role == "aux":
            is_column = own is not None and own.role in ("variable", "solved", "parameter")
            if is_column and own is not None and formula.text == own.name:
                return
            if is_column or draft.has("observables", name):
                name = draft.unused(f"{name}_aux")
            draft.add("observables", name, formula, line)
        else:
            assert own is not None
            key = f"{own.name}({', '.join(arguments)})" if arguments else name
            draft.add("where", key, formula, line)

    def _meaning(self, user: Statement, name: str, given: list[Formula] | None) -> Formula | None:
        key, known = name.lower(), self.declared.get(name.lower())
        for argument in user.arguments if given is None else ():
            if argument.lower() == key:
                return Formula(argument)
        varies = key == "t" or (known and known.role in ("variable", "solved", "fixed"))
        if varies and user.role == "derived":
            raise Refusal(
                user.line,
                f"The derived parameter '{user.name:.60}' depends on '{name:.60}', which XPP does "
                "not keep up to date there. Leave out the !.",
            )
        if key == "t" and given is None:
            return numeral(0) if user.role == "initial" else self.draft.time()
        if known is None or (given is not None and not known.arguments):
            return None
        if len(given or ()) != len(known.arguments):
            raise Refusal(user.line, f"'{name:.60}' takes {len(known.arguments)} argument(s).")
        return call(known.name, *given) if given else Formula(known.name)
