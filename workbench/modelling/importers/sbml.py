"""The differential equations that an SBML model stands for.

Reactions change a species' amount at the rate Σ stoichiometry × kinetic law. In formulas, and as a
field, a species is its concentration unless it has only substance units.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import libsbml

from workbench.errors import ModelError
from workbench.modelling.importers.draft import BUILT_IN, KEYWORDS, Draft, Refusal
from workbench.modelling.importers.formulas import (
    Formula,
    binary,
    call,
    constant,
    negative,
    numeral,
)
from workbench.modelling.importers.sbml_document import parsed
from workbench.modelling.importers.sbml_math import ZERO, translated
from workbench.modelling.ode import ODE


def read_sbml(text: str, time: float | None) -> ODE:
    document = parsed(text)
    return _Translation(document.getModel(), time).draft.built()


def _identifiers(node: Any) -> Iterator[str | None]:
    """Those that a formula uses, with None for the time."""
    pending = [node] * (node is not None)
    while pending:
        node = pending.pop()
        pending += [node.getChild(k) for k in range(node.getNumChildren())]
        if node.getType() in (libsbml.AST_NAME, libsbml.AST_FUNCTION, libsbml.AST_NAME_TIME):
            yield None if node.getType() == libsbml.AST_NAME_TIME else node.getName()


def _participants(reaction: Any) -> list[tuple[str, Any]]:
    return [("-", r) for r in reaction.getListOfReactants()] + [
        ("+", r) for r in reaction.getListOfProducts()
    ]


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        raise Refusal(reaction.getLine(), f"The reaction '{reaction.getId():.60}' has no rate law.")
    return [law.getParameter(k) for k in range(law.getNumParameters())]


def _by_name(items: list[tuple[str, Any]], noun: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, item in items:
        if found.setdefault(name, item) is not item:
            raise Refusal(item.getLine(), f"'{name:.60}' has a second {noun}.")
    return found


class _Translation:
    def __init__(self, model: Any, time: float | None) -> None:
        self.model, self.reactions = model, list(model.getListOfReactions())
        references = [r for reaction in self.reactions for _, r in _participants(reaction)]
        quantities = [
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *model.getListOfCompartments(),
            *(r for r in references if r.isSetId() and model.getLevel() > 2),
        ]
        functions = list(model.getListOfFunctionDefinitions())
        everything = [(item.getId(), item) for item in (*quantities, *self.reactions, *functions)]
        self.items = _by_name(everything, "definition")
        rules = list(model.getListOfRules())
        self.rules = _by_name([(r.getVariable(), r) for r in rules if not r.isAlgebraic()], "rule")
        assignments = [(a.getSymbol(), a) for a in model.getListOfInitialAssignments()]
        self.assignments = _by_name(assignments, "initial assignment")
        for name, item in (*self.rules.items(), *self.assignments.items()):
            self._item(name, item.getLine())
        self.draft = Draft(self.items, time)
        hiding = {*KEYWORDS, "pi", *(f.getId() for f in functions if f.getId() in BUILT_IN)}
        self.names = {n: self.draft.unused(n) if n in hiding else n for n in self.items}
        self.algebraic: dict[str, Any] = {}
        self.locals = self._named_locals()
        self.initials: dict[str, Formula] = {}
        self.pending: list[partial[None]] = []  # definitions that turned out to be needed
        self.called: set[str] = set()
        self.changes = self._changes()
        self.algebraic = self._matched([rule for rule in rules if rule.isAlgebraic()], quantities)
        self.varying = self._varying()
        for item in quantities:
            self._add_quantity(item)
        for reaction in self.reactions:
            self._define(self.names[reaction.getId()], reaction.getKineticLaw(), reaction.getId())
        while self.pending:
            self.pending.pop()()

    def _item(self, name: str, line: int) -> Any:
        if name not in self.items:
            raise Refusal(line, f"Unknown identifier '{name:.60}'.")
        return self.items[name]

    def _named_locals(self) -> dict[tuple[str | None, str | None], str]:
        """A local parameter keeps its name, unless anything else has it too."""
        found = [(r.getId(), p) for r in self.reactions for p in _local_parameters(r)]
        counts = Counter([*self.items, *(p.getId() for _, p in found)])
        names: dict[tuple[str | None, str | None], str] = {}
        for reaction, item in sorted(found, key=lambda pair: counts[pair[1].getId()] > 1):
            own = item.getId()
            name = own if counts[own] == 1 else f"{reaction}_{own}"
            names[reaction, own] = name = self.draft.unused(name)
            self.draft.parameters[name] = self._given(item)
        return names

    def _changes(self) -> dict[str, list[tuple[str, Formula]]]:
        """For each species that reactions change, the signed terms of its amount's rate."""
        changes = defaultdict(list)
        for reaction in self.reactions:
            rate, net = Formula(self.names[reaction.getId()]), defaultdict[str, float](float)
            for sign, reference in _participants(reaction):
                name, own, line = reference.getSpecies(), reference.getId(), reference.getLine()
                if not isinstance(species := self._item(name, line), libsbml.Species):
                    raise Refusal(line, f"'{name:.60}' is no species.")
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                if name in self.rules:
                    raise Refusal(line, f"Both a rule and a reaction change '{name:.60}'.")
                if reference.isSetStoichiometryMath():
                    factor = self._formula(reference.getStoichiometryMath())
                elif own in self.rules or own in self.assignments:
                    factor = Formula(self.names[own])
                else:
                    net[name] += float(f"{sign}1") * self._given(reference)
                    continue
                changes[name].append((sign, binary(factor, "*", rate)))
            for name, count in net.items():
                term = rate if abs(count) == 1 else binary(numeral(abs(count)), "*", rate)
                changes[name] += [("-" if count < 0 else "+", term)] * (count != 0)
        return {name: terms for name, terms in changes.items() if terms}

    def _matched(self, rules: list[Any], quantities: list[Any]) -> dict[str, Any]:
        """The algebraic rules, each with one of the quantities that nothing else determines."""
        used = {name for rule in rules for name in _identifiers(rule.getMath())}
        free = [q.getId() for q in quantities if q.getId() in used and not q.getConstant()]
        free = [name for name in free if name not in self.rules and name not in self.changes]
        if len(free) != len(rules):
            raise Refusal(
                rules[0].getLine(),
                f"There are {len(rules)} algebraic rules for {len(free)} open quantities "
                f"({', '.join(free):.200}). Mark as constant those that the rules do not set.",
            )
        return dict(zip(free, rules, strict=True))

    def _varying(self) -> set[str | None]:
        """The identifiers whose values may change in time."""
        assigned = {name: rule for name, rule in self.rules.items() if rule.isAssignment()}
        users = defaultdict(list)
        for name, rule in assigned.items():
            for used in _identifiers(rule.getMath()):
                users[used].append(name)
        for species in self.model.getListOfSpecies():
            if self._container(species) and not species.getConstant():
                users[species.getCompartment()].append(species.getId())
        pending = [None, *self.changes, *self.algebraic, *(self.rules.keys() - assigned.keys())]
        pending += [reaction.getId() for reaction in self.reactions]
        varying = set(pending)
        for cause in pending:
            pending += (fresh := set(users[cause]) - varying)
            varying |= fresh
        return varying

    def _container(self, item: Any) -> str | None:
        """The compartment, if this is a species that formulas take as a concentration."""
        if not isinstance(item, libsbml.Species) or item.getHasOnlySubstanceUnits():
            return None
        compartment = self._item(item.getCompartment(), item.getLine())
        if not isinstance(compartment, libsbml.Compartment):
            raise Refusal(item.getLine(), f"'{item.getCompartment():.60}' is no compartment.")
        return None if compartment.getSpatialDimensionsAsDouble() == 0 else compartment.getId()

    def _add_quantity(self, item: Any) -> None:
        own, line, draft = item.getId(), item.getLine(), self.draft
        name, rule = self.names[own], self.rules.get(own) or self.algebraic.get(own)
        if rule is not None and rule.isAssignment():
            self._define(name, rule)
            if own in self.varying:
                draft.add("observables", name, Formula(name), line)
        elif rule is not None:
            draft.add("equations", name, self._formula(rule), rule.getLine())
            draft.mass |= {name: "0"} if rule.isAlgebraic() else {}
            draft.add("guess", name, self._start(item), line)
        elif own in self.varying:
            self._add_species(item)
        elif isinstance(item, libsbml.SpeciesReference) and own not in self.assignments:
            draft.add("where", name, self._start(item), line)
        else:
            start = self._start(item)
            try:
                draft.parameters[name] = constant(start.text)
            except ModelError:  # it follows other parameters
                draft.add("where", name, start, self.assignments.get(own, item).getLine())

    def _add_species(self, species: Any) -> None:
        own, line, draft = species.getId(), species.getLine(), self.draft
        name, start, container = self.names[own], self._start(species), self._container(species)
        rate = ZERO
        for k, (sign, term) in enumerate(self.changes.get(own, ())):
            rate = binary(rate, sign, term) if k else negative(term) if sign == "-" else term
        if factor := species.getConversionFactor() or self.model.getConversionFactor():
            rate = binary(self._meaning(line, None, False, factor, None), "*", rate)
        if container is not None and container in self.varying:  # it dilutes the concentration
            amount = draft.unused(f"{name}_amount")
            start = binary(start, "*", self._initial(container))
            size = Formula(self.names[container])
            draft.add("where", name, binary(Formula(amount), "/", size), line)
            draft.add("observables", name, Formula(name), line)
            name = amount
        elif container is not None:
            rate = binary(rate, "/", Formula(self.names[container]))
        if own in self.changes:
            draft.add("equations", name, rate, line)
        draft.add("guess" if own in self.changes else "where", name, start, line)

    def _given(self, item: Any) -> float:
        """The value in an element's attributes."""
        if isinstance(item, libsbml.Species):
            value = item.getInitialConcentration()
            value = item.getInitialAmount() if item.isSetInitialAmount() else value
            known = item.isSetInitialAmount() or item.isSetInitialConcentration()
        elif isinstance(item, libsbml.Compartment):  # simulators take a missing size for 1
            known = item.isSetSize() and not math.isnan(item.getSize())
            value, known = item.getSize() if known else 1.0, True
        elif isinstance(item, libsbml.SpeciesReference):
            value, known = item.getStoichiometry() / (item.getDenominator() or math.nan), True
        else:
            value, known = item.getValue(), item.isSetValue()
        if known and math.isfinite(value):
            return float(value)
        needed = item.getId() in self._needed and item.getId() not in self.algebraic
        if needed or isinstance(item, libsbml.SpeciesReference):
            label = item.getId() or f"stoichiometry of {item.getSpecies()}"
            raise Refusal(item.getLine(), f"'{label:.60}' has no finite value. Give it one.")
        return 0.0

    @cached_property
    def _needed(self) -> set[str | None]:
        """The identifiers whose values matter, unless an algebraic rule sets them."""
        model, species = self.model, list(self.model.getListOfSpecies())
        holders = [e for e in model.getListOfAllElements() if hasattr(e, "getMath")]
        used = {name for holder in holders for name in _identifiers(holder.getMath())}
        used |= {item.getConversionFactor() for item in (model, *species)}
        used |= {item.getCompartment() for item in species}
        return used

    def _start(self, item: Any) -> Formula:
        """The value at time 0, in terms of the parameters."""
        own, rule = item.getId(), self.rules.get(item.getId())
        if isinstance(item, libsbml.Reaction):
            return self._formula(item.getKineticLaw(), own, initially=True)
        if rule is not None and rule.isAssignment():
            return self._formula(rule, initially=True)
        if own in self.assignments:
            return self._formula(self.assignments[own], initially=True)
        value = numeral(self._given(item))
        if isinstance(item, libsbml.Species) and value != ZERO:
            is_amount = self._container(item) is None
            if item.isSetInitialAmount() != is_amount:
                return self._converted(value, "*" if is_amount else "/", item)
        return value

    def _converted(self, value: Formula, operator: str, species: Any) -> Formula:
        """Between amount and concentration. A fixed species stays a number, and so a parameter."""
        compartment = self._item(species.getCompartment(), species.getLine())
        own = compartment.getId()
        if species.getId() in self.varying or own in self.rules or own in self.assignments:
            return binary(value, operator, self._initial(own))
        return binary(value, operator, numeral(self._given(compartment)))

    def _initial(self, own: str) -> Formula:
        if own not in self.varying:
            return Formula(self.names[own])
        if own not in self.initials:
            self.initials[own] = Formula(self.draft.unused(f"{self.names[own]}_initial"))
            self.pending.append(partial(self._define_initial, own))
        return self.initials[own]

    def _define_initial(self, own: str) -> None:
        item = self.items[own]
        self.draft.add("where", self.initials[own].text, self._start(item), item.getLine())

    def _define(self, name: str, holder: Any, reaction: str | None = None) -> None:
        self.draft.add("where", name, self._formula(holder, reaction), holder.getLine())

    def _formula(
        self, holder: Any, reaction: str | None = None, initially: bool = False
    ) -> Formula:
        line = holder.getLine()
        return translated(holder.getMath(), line, partial(self._meaning, line, reaction, initially))

    def _meaning(
        self,
        line: int,
        reaction: str | None,
        initially: bool,
        own: str | None,
        arguments: list[Formula] | None,
    ) -> Formula:
        if own is None:
            return ZERO if initially else self.draft.time()
        if arguments is None and (reaction, own) in self.locals:
            return Formula(self.locals[reaction, own])
        if isinstance(self._item(own, line), libsbml.FunctionDefinition) == (arguments is None):
            raise Refusal(line, f"'{own:.60}' is {'a' if arguments is None else 'no'} function.")
        if arguments is None:
            return self._initial(own) if initially else Formula(self.names[own])
        if own not in self.called:
            self.called.add(own)
            self.pending.append(partial(self._define_function, self.items[own]))
        return call(self.names[own], *arguments) if arguments else Formula(self.names[own])

    def _define_function(self, function: Any) -> None:
        own, line = function.getId(), function.getLine()
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            raise Refusal(line, f"'{own:.60}' is noise, and a model must be deterministic.")
        given = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        bound = {n: self.draft.unused(n) if n in (*KEYWORDS, "pi") else n for n in given}

        def meaning(name: str | None, arguments: list[Formula] | None) -> Formula:
            if name in bound and arguments is None:
                return Formula(bound[name])
            return self._meaning(line, None, False, name, arguments)

        key = self.names[own] + f"({', '.join(str(bound[n]) for n in given)})" * bool(given)
        self.draft.add("where", key, translated(function.getBody(), line, meaning), line)
