"""MkDocs hooks that make a site of the manual, which is written to be read in the repository.

The README becomes the front page, and its table of pages gives the order. The reference has an
entry for each exported name. Files outside docs/ that a page links to are copied into the site.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
HANDLES = ("Study", "Branch", "Point", "Trajectory")
MODULES = ("workbench.domains", "workbench.plots", "workbench.fluids", "workbench.widgets")
RESULTS = (
    "workbench.solution.operations.Direction",
    "workbench.study.exploration.result.Exploration",
    "workbench.study.exploration.result.Omission",
    "workbench.study.queries.verification.Verification",
    "workbench.study.runtime.activity.Progress",
)
OPTIONS = {
    "workbench.mesh.mesh.Domain": "members: false",  # it is only handed to PDE
    "workbench.solution.operations": "filters: ['!^_', '!^Direction$']",  # it has its own entry
}


def _exported(name):
    """The dotted paths at which the module's public names are defined."""
    package = import_module("workbench")
    module = package.domains if name == "workbench.domains" else import_module(name)
    for member in module.__all__:
        value = getattr(module, member)
        if not inspect.ismodule(value):
            yield f"{value.__module__}.{member}".replace("workbench.widgets", "widgets")


def _reference():
    """The entries of each page of the reference, by its title."""
    top = list(_exported("workbench"))
    pages = {name: [path for path in top if path.endswith(f".{name}")] for name in HANDLES}
    rest = [path for path in top if path.rpartition(".")[2] not in HANDLES]
    pages["Models"] = [path for path in rest if path.split(".")[1] in ("modelling", "fem")]
    pages["Settings, results and errors"] = [p for p in rest if p not in pages["Models"]]
    pages["Settings, results and errors"] += RESULTS
    pages |= {name: list(_exported(name)) for name in MODULES}
    pages["workbench.extend"] = [*_exported("workbench.extend"), "workbench.solution.operations"]
    pages["workbench.extend"].remove(RESULTS[0])
    return pages


def _address(title):
    return "reference/" + re.sub(r"\W+", "-", title.lower()) + ".md"


def _readme():
    return (ROOT / "README.md").read_text(encoding="utf-8")


def on_config(config):
    manual = re.findall(r"^\| \[(.+?)\]\(docs/(\S+?\.md)\)", _readme(), re.MULTILINE)
    config.nav = [
        {"Home": "index.md"},
        {"Manual": [{title: page} for title, page in manual]},
        {"Reference": [{title: _address(title)} for title in _reference()]},
    ]


def on_files(files, config):
    front = _readme().replace("](docs/", "](").replace("](LICENSE", "](../LICENSE")
    files.append(File.generated(config, "index.md", content=front))
    texts = [page.content_string for page in files.documentation_pages()]
    for path in {path for text in texts for path in OUTSIDE.findall(text)}:
        files.append(File.generated(config, f"files/{path}", abs_src_path=str(ROOT / path)))
    for title, paths in _reference().items():
        # ODE and PDE would each repeat all that they inherit from Model.
        usual = f"inherited_members: {title in HANDLES}"
        entries = [f"::: {path}\n    options: {{{OPTIONS.get(path, usual)}}}" for path in paths]
        # A search should lead to the manual first.
        page = "\n\n".join(["---\nsearch: {boost: 0.3}\n---", f"# {title}", *entries])
        files.append(File.generated(config, _address(title), content=page))


def on_page_markdown(markdown, **_):
    # In a table, a backslash keeps a bar within code from ending the cell, but only on GitHub.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
    return OUTSIDE.sub(r"](files/\1", markdown)
