"""Parsing an SBML file, and refusing what a system of differential equations cannot represent."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from workbench.modelling.importers.draft import Refusal

# libSBML recurses through the elements, and through the terms of a sum, with no limit of its own.
MAX_XML_DEPTH = 150
MAX_OPERANDS = 2000

_DECLARATION = re.compile(r"\A(\s*)(<\?xml[^>]*\?>)?")
_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/")
_PICTURES = ("layout", "render", "groups")  # packages that say nothing about the dynamics


def parsed(text: str) -> Any:
    """The document, whose `model` lives only as long as it does."""
    # The text is decoded already, so what it says of its encoding is replaced. Lines stay put.
    text = _DECLARATION.sub(
        lambda m: '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * m[0].count("\n"), text
    )
    _check_xml(text)
    document = libsbml.readSBMLFromString(text)
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        if (error.isError() or error.isFatal()) and not _is_harmless(error):
            message = " ".join(error.getMessage().split())
            raise Refusal(error.getLine(), f"This is not valid SBML. {message:.500}")
    if (model := document.getModel()) is None:
        raise Refusal(0, "It holds no <model>.")
    for event in model.getListOfEvents():
        raise Refusal(
            event.getLine(),
            f"The event '{event.getId() or event.getName():.60}' resets the state or a parameter, "
            "and a model must flow without jumps.",
        )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise Refusal(
                reaction.getLine(),
                f"The reaction '{reaction.getId():.60}' is fast, which is not supported. Give it "
                "large rate constants.",
            )
    return document


def _is_harmless(error: Any) -> bool:
    """Faults in notes, annotations and pictures."""
    about = error.getShortMessage().lower()
    return error.getPackage() in _PICTURES or any(w in about for w in ("notes", "annotation"))


def _check_xml(text: str) -> None:
    parser = expat.ParserCreate(namespace_separator=" ")
    children: list[int] = []  # so far, of each open element

    def refuse(reason: str) -> None:
        raise Refusal(parser.CurrentLineNumber, reason)

    def begin(name: str, attributes: dict[str, str]) -> None:
        if not children and name.split()[-1] != "sbml":
            refuse(f"This is XML, but it begins with <{name.split()[-1]:.60}>, not with <sbml>.")
        for key, value in attributes.items() if not children else ():
            package = _PACKAGE.search(key)
            if package and package[1] not in _PICTURES and value in ("true", "1"):
                refuse(
                    f"The model needs the SBML package '{package[1]:.40}', which is not "
                    "supported. Export it as core SBML; submodels can be flattened."
                )
        if children:
            children[-1] += "MathML" in name
        children.append(0)
        if len(children) > MAX_XML_DEPTH or sum(children) > MAX_OPERANDS:
            refuse(f"The limits are {MAX_XML_DEPTH} levels and {MAX_OPERANDS:,} operands.")

    parser.StartElementHandler = begin
    parser.EndElementHandler = lambda _: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "A DOCTYPE can refer to other files, and SBML needs none. Delete it."
    )
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as fault:
        reason = f"This is not well-formed XML: {expat.ErrorString(fault.code)}."
        raise Refusal(fault.lineno, reason) from None
