"""The keys of `where`: a name, or a function with its arguments, as in "f(v, k)"."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from workbench.equations.text import Text, canonical, is_name
from workbench.errors import ModelError


class UserFunction(NamedTuple):
    arguments: tuple[str, ...]
    body: Text


def signature(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments, of which a plain definition has none."""
    if not (match := re.fullmatch(r"([^(]*)\((.*)\)\s*", key)):
        return key, ()
    arguments = tuple(canonical(name.strip()) for name in match[2].split(","))
    if not all(map(is_name, arguments)) or len(set(arguments)) < len(arguments):
        raise ModelError(
            f"{key!r:.80} cannot name a function in `where`. Its arguments must be one or more "
            "different names, as in 'f(v, k)'."
        )
    return match[1].strip(), arguments


def separated(where: Mapping[str, Text]) -> tuple[dict[str, Text], dict[str, UserFunction]]:
    """The plain definitions and the functions, by their canonical names."""
    plain, functions = {}, {}
    for key, text in where.items():
        name, arguments = signature(key)
        if not arguments:
            plain[canonical(name)] = text
        elif canonical(name) in functions:
            raise ModelError(f"The function '{name}' is defined twice in `where`. Rename one.")
        else:
            functions[canonical(name)] = UserFunction(arguments, text)
    return plain, functions
