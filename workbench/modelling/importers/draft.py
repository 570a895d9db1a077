"""A model while a file is being read: the arguments of `ODE`, and the line that gave each."""

import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from workbench.equations.functions import FUNCTIONS, SYNONYMS
from workbench.equations.text import canonical
from workbench.errors import ModelError
from workbench.modelling.importers.formulas import Formula
from workbench.modelling.ode import ODE

MAX_FIELDS = 1000  # each equation is differentiated and compiled by itself
MAX_WRITTEN_OUT = 500_000  # names and numbers of all equations together: a minute's work

FROZEN_TIME = "frozen_time"
KEYWORDS = ("t", "if")  # which translations use, so that no imported name may hide them
BUILT_IN = (*FUNCTIONS, *SYNONYMS, *KEYWORDS)  # and no imported function

_WORD = re.compile(r"[\w.]+")
_PLACES = {
    "equations": "the equation for",
    "where": "the definition of",
    "observables": "the observable",
    "guess": "the guess for",
}


class Refusal(ModelError):
    """What is wrong on a line of the file, or cannot be represented."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(line, reason)
        self.line, self.reason = line, reason


class Draft:
    """`declared` are the file's own names. With a `time`, t is a parameter of that value."""

    def __init__(self, declared: Iterable[str], time: float | None) -> None:
        self.parameters: dict[str, float] = {}
        self.mass: dict[str, str] = {}
        self._texts: dict[str, dict[str, str]] = {section: {} for section in _PLACES}
        self._lines: dict[tuple[str, str], int] = {}
        self._taken = {*map(canonical, declared), *BUILT_IN, "pi"}
        self._frozen = None if time is None else (self.unused(FROZEN_TIME), time)

    def unused(self, name: str) -> str:
        """A name like this one that means nothing yet, and is taken from now on."""
        while canonical(name) in self._taken:
            name += "_"
        self._taken.add(canonical(name))
        return name

    def time(self) -> Formula:
        if self._frozen is None:
            return Formula("t")
        self.parameters.setdefault(*self._frozen)
        return Formula(self._frozen[0])

    def add(self, section: str, name: str, formula: Formula, line: int) -> None:
        self._texts[section][name], self._lines[section, name] = formula.text, line
        if len(self._texts["equations"]) > MAX_FIELDS:
            raise Refusal(line, f"The model has over {MAX_FIELDS:,} variables, which is the limit.")

    def has(self, section: str, name: str) -> bool:
        return name in self._texts[section]

    def built(self) -> ODE:
        texts = self._texts
        if not texts["equations"]:
            raise Refusal(0, "It holds no differential equation.")
        self._check_size()
        try:
            arguments = texts["equations"], self.parameters, texts["where"], self.mass
            return ODE(*arguments, texts["observables"], guess=texts["guess"])
        except ModelError as fault:
            places = {f"{_PLACES[s]} '{name}'": line for (s, name), line in self._lines.items()}
            line = next((line for place, line in places.items() if place in str(fault)), 0)
            raise Refusal(line, str(fault)) from None

    def _check_size(self) -> None:
        """Definitions that use one another twice double the work with every line."""
        where = self._texts["where"]
        keys = {key.partition("(")[0]: key for key in where}
        words = {}
        for name, key in keys.items():
            arguments = _WORD.findall(key)[1:]
            words[name] = ["" if w in arguments else w for w in _WORD.findall(where[key])]
        sizes: dict[str, int] = {}

        def size(used: list[str]) -> int:
            return min(sum(sizes.get(word, 1) for word in used), MAX_WRITTEN_OUT + 1)

        try:
            for name in TopologicalSorter(words).static_order():
                sizes[name] = size(words[name]) if name in words else 1
        except CycleError as fault:
            circle = fault.args[1][::-1]
            reason = f"'{circle[0]}' is defined by itself: {' → '.join(circle)[:200]}."
            raise Refusal(self._lines["where", keys[circle[0]]], reason) from None
        total = 0
        for (section, name), line in self._lines.items():
            used = _WORD.findall(self._texts[section][name])
            # A definition is worked out once, but a function at each call.
            total += size(used if section != "where" else [w for w in used if keys.get(w, w) != w])
            if total > MAX_WRITTEN_OUT:
                raise Refusal(
                    line,
                    f"With its definitions written out, the model has over {MAX_WRITTEN_OUT:,} "
                    "terms by here, which is the limit.",
                )
