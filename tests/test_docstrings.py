"""Every public name explains itself in numpydoc's form, and its examples run."""

import doctest
import inspect
import re
from importlib import import_module

import matplotlib
import pytest

from workbench.extend import Direction, PointKind, SolutionType, register_kind, start_branch
from workbench.study.exploration.result import Exploration, Omission
from workbench.study.queries.verification import Verification
from workbench.study.runtime.activity import Progress

MODULES = ("workbench", "workbench.plots", "workbench.fluids", "workbench.widgets")
FURTHER = (Direction, Exploration, Omission, Progress, SolutionType, PointKind, Verification)
HANDED_OUT = ("Branch", "Point", "Trajectory", "Domain", "StopReason")  # users construct none


def ours(value):
    return str(getattr(value, "__module__", "")).startswith("workbench")


def walk(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from walk(member, getattr(value, member))
        return
    yield name, value
    if inspect.isclass(value) and name != "Domain":
        for member, inner in inspect.getmembers(value):
            own = isinstance(inner, property) or (inspect.isroutine(inner) and ours(inner))
            if own and not member.startswith("_"):
                yield f"{name}.{member}", inner


PUBLIC = dict(pair for module in MODULES for pair in walk(module, import_module(module)))
PUBLIC |= {value.__name__: value for value in (*FURTHER, register_kind, start_branch)}


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


def faults(name, value):
    text = inspect.getdoc(value) or ""
    if not text:
        yield f"{name} has no docstring"
    if not callable(value) or name in HANDED_OUT:
        return
    if inspect.isclass(value) and not (ours(value.__init__) or hasattr(value, "__match_args__")):
        return
    signature = inspect.signature(value)
    listed = section(text, "Parameters") or section(text, "Attributes")
    entries = re.findall(r"^(\S[^:\n]*).*\n    \S", listed, re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    taken = set(signature.parameters) - {"self"}
    yield from (f"{name} does not describe {argument}" for argument in sorted(taken - described))
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        yield from (f"{name} takes no {argument}" for argument in sorted(described - taken))
    returns = signature.return_annotation not in (None, "None", signature.empty)
    if returns and not inspect.isclass(value) and not section(text, "Returns"):
        yield f"{name} does not say what it returns"


def test_every_public_name_describes_its_arguments_and_its_result():
    assert [fault for name, value in PUBLIC.items() for fault in faults(name, value)] == []


def test_a_missing_and_a_stale_argument_are_both_noticed():
    def area(width, height) -> float:
        """The area.

        Parameters
        ----------
        width, depth : float
            The sides.
        """

    assert list(faults("area", area)) == [
        "area does not describe height",
        "area takes no depth",
        "area does not say what it returns",
    ]


EXAMPLES = {text: name for name, v in PUBLIC.items() if ">>>" in (text := inspect.getdoc(v) or "")}


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_the_examples_of_a_docstring_give_what_they_show(text, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    name = EXAMPLES[text]
    module = inspect.getmodule(getattr(PUBLIC[name], "fget", PUBLIC[name]))
    example = doctest.DocTestParser().get_doctest(text, dict(vars(module)), name, None, 0)
    report = []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    pyplot.close("all")
    assert not report, "".join(report)
