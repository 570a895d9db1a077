"""What programs may rely on: the public names, their signatures, and the order of the layers."""

import ast
import inspect
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

from workbench.study.exploration.result import Exploration, Omission
from workbench.study.runtime.activity import Progress
from workbench.symmetry.directions import Direction

ROOT = Path(__file__).parents[1]
PINNED = Path(__file__).with_name("public_names.txt")
MODULES = ("workbench", "workbench.plots", "workbench.fluids", "workbench.widgets")
# Each may import those before it.
LAYERS = (
    *("arrays", "errors", "equations", "mesh", "space", "fem", "modelling"),
    *("linear", "eigen", "continuation", "solution"),
    *("steady", "orbits", "curves", "symmetry", "evolution", "study", "__init__"),
    *("fluids", "plots", "report", "cli", "widgets", "models"),
)


def arguments(function):
    """The signature without annotations, which may change freely."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in signature.parameters.items()
        if name != "self"
    ]
    return str(signature.replace(parameters=parameters, return_annotation=signature.empty))


def members(kind):
    """The public names that the library gives a class, less those of a public base."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("workbench"):
            names |= {name for name in vars(base) if not name.startswith("_")}
    model = import_module("workbench").Model
    return sorted(names - set(dir(model) if model in kind.__mro__[1:] else ()))


def described(name, value):
    if inspect.ismodule(value):
        for member in sorted(value.__all__):
            yield from described(f"{name}.{member}", getattr(value, member))
    elif name == "workbench.domains.Domain":  # only handed from `domains` to `PDE`
        yield name
    elif inspect.isclass(value):
        made_by_us = getattr(value.__init__, "__module__", "").startswith("workbench")
        handed_out = value.__name__ in ("Branch", "Point", "Trajectory", "Exploration")
        yield name + (arguments(value) if made_by_us and not handed_out else "")
        for member in sorted({*members(value), *getattr(value, "__members__", ())}):
            yield from described(f"{name}.{member}", getattr(value, member))
    else:
        yield name + (arguments(value) if callable(value) else "")


def public_names():
    lines = [line for module in MODULES for line in described(module, import_module(module))]
    for kind in (Direction, Exploration, Omission, Progress):  # returned, and never constructed
        lines += [f"{kind.__name__}.{item.name}" for item in fields(kind)]
    for path in sorted((ROOT / "models").glob("[!_]*.py")):
        module = import_module(f"workbench.models.{path.stem}")
        for name, value in vars(module).items():
            own = inspect.isfunction(value) and value.__module__ == module.__name__
            if name[0] != "_" and (own or (name.isupper() and not callable(value))):
                lines += described(f"{module.__name__}.{name}", value)
    return lines


def test_the_public_names_and_signatures_are_the_pinned_ones():
    """After a change that is meant, run this file as a script to pin them again."""
    assert public_names() == PINNED.read_text(encoding="utf-8").splitlines()


def test_importing_the_library_loads_neither_matplotlib_nor_ipywidgets():
    code = "import sys, workbench; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "workbench" in loaded.stdout.split()
    assert {"matplotlib", "ipywidgets"} & set(loaded.stdout.split()) == set()


def imports(node, package):
    """The full names that are imported when the module is loaded."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: len(package) + 1 - node.level] if node.level else ()
        module = ".".join([*base, *filter(None, [node.module])])
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, package)


def sources():
    """Each file, with its module's name in parts."""
    for folder in ("workbench", "widgets", "models"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield path, parts if folder == "workbench" else ("workbench", *parts)


def test_every_folder_has_its_place_among_the_layers():
    assert {parts[1] for _, parts in sources()} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_no_later_one(layer):
    later = tuple(f"workbench.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :])
    exported = {f"workbench.{name}" for name in import_module("workbench").__all__}
    forbidden = exported if LAYERS.index(layer) < LAYERS.index("__init__") else set()
    backward = [
        (path.name, name)
        for path, parts in sources()
        if parts[1] == layer
        for name in imports(ast.parse(path.read_text(encoding="utf-8")), parts[:-1])
        if f"{name}.".startswith(later) or name in forbidden
    ]
    assert backward == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_names()) + "\n", encoding="utf-8")
