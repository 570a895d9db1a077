"""What programs may rely on: the public names and their signatures."""

import inspect
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

from workbench import extend
from workbench.solution.operations import Direction
from workbench.study.exploration.result import Exploration, Omission
from workbench.study.queries.verification import Verification
from workbench.study.runtime.activity import Progress

ROOT = Path(__file__).parents[1]
PINNED = Path(__file__).with_name("public_names.txt")
MODULES = ("workbench", "workbench.plots", "workbench.fluids", "workbench.widgets")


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
    for kind in (
        Direction,
        Exploration,
        Omission,
        Progress,
        Verification,
    ):
        lines += [f"{kind.__name__}.{item.name}" for item in fields(kind)]
    for name in sorted(extend.__all__):  # the members of its classes are not all promised
        value = getattr(extend, name)
        lines.append(
            f"workbench.extend.{name}" + (arguments(value) if inspect.isfunction(value) else "")
        )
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


def test_importing_the_library_loads_nothing_for_plots_tables_or_files():
    code = "import sys, workbench; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "workbench" in loaded.stdout.split()
    heavy = {"matplotlib", "ipywidgets", "pandas", "networkx", "h5py", "scipy.optimize"}
    heavy |= {"sympy", "skfem", "scipy.special", "tqdm"}  # take them from workbench.deferred
    assert heavy & set(loaded.stdout.split()) == set()


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_names()) + "\n", encoding="utf-8")
