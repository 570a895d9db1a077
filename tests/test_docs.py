"""The manual's code runs, its links resolve, and its lists are complete."""

import ast
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import matplotlib
import pytest

import workbench
from workbench import ODE, Branch, Point, Settings, StopReason, Study, Trajectory
from workbench.solution.bifurcations import KINDS

BUILT_IN = [kind for kind in KINDS.values() if kind.codimension]  # before a test adds its own
ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
RUN_ELSEWHERE = {
    "models.md": "modelling/test_manual.py",
    "studies.md": "report/test_reports.py",
    "fluids.md": "fluids/test_pictures.py",
}
# What a page takes for granted.
GIVEN = {"storage.md": {"Study": Study, "model": ODE({"u": "r - u"}, {"r": 0})}}
# Such a block would start servers or submit jobs, so only its syntax is checked.
CLUSTER = re.compile(r"^(from|import) dask", re.MULTILINE)
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """The Python blocks, padded so that a traceback gives the page's line numbers."""
    text = read(page)
    return [
        "\n" * text.count("\n", 0, block.start(2)) + block[2]
        for block in FENCE.finditer(text)
        if block[1] == "python"
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name(page):
    return page.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page.name not in RUN_ELSEWHERE], ids=name
)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__", **GIVEN.get(page.name, {})}
    try:
        for code in examples(page):
            compiled = compile(code, str(page), "exec")
            if not CLUSTER.search(code):
                exec(compiled, namespace)
    finally:
        pyplot.close("all")
        for value in namespace.values():
            if isinstance(value, Study):
                value.close()


@pytest.mark.parametrize(("page", "test"), RUN_ELSEWHERE.items())
def test_a_page_that_is_not_run_here_is_read_by_another_test(page, test):
    assert page in read(ROOT / "tests" / test)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_every_stop_reason_has_a_row():
    rows = re.findall(r"^\| `([A-Z_]+)` \|", read(DOCS / "stopping.md"), re.MULTILINE)
    assert sorted(row for row in rows if row not in ("INFO", "DEBUG")) == sorted(
        StopReason.__members__
    )


def test_the_table_of_settings_gives_their_defaults():
    rows = re.findall(
        r"^\| `(\w+)` \| `?(True|False|None|.auto.|[\d.,e-]+)`? \|",
        read(DOCS / "continuation.md"),
        re.MULTILINE,
    )
    defaults = {key: ast.literal_eval(text.replace(",", "")) for key, text in rows}
    assert defaults == asdict(Settings())


def test_the_gallery_lists_every_notebook():
    listed = set(re.findall(r"\(\.\./examples/(\w+\.ipynb)\)", read(DOCS / "gallery.md")))
    assert listed == {notebook.name for notebook in (ROOT / "examples").glob("*.ipynb")}


def test_the_api_page_has_every_public_name():
    names = {*workbench.__all__}
    for kind in (Study, Branch, Point, Trajectory):
        names |= {member for member in dir(kind) if not member.startswith("_")}
    quoted = " ".join(re.findall(r"`([^`\n]+)`", read(DOCS / "api.md")))
    assert names - set(dir(Sequence)) - set(re.findall(r"\w+", quoted)) == set()


def test_the_glossary_has_each_kind_of_bifurcation_with_all_its_names():
    rows = dict(re.findall(r'^\| `"(\w+)"` (.*)', read(DOCS / "glossary.md"), re.MULTILINE))
    for kind in BUILT_IN:
        assert rows[kind.name].startswith(f"| {kind.label} | {kind.codimension} |")
        assert all(synonym in rows[kind.name] for synonym in kind.synonyms)


@pytest.mark.parametrize(
    ("term", "page"),
    [
        ("saddle-node", "continuation.md"),
        ("limit cycle", "orbits.md"),
        ("Neimark–Sacker", "orbits.md"),
        ("Neumann", "models.md"),
        ("codimension", "curves.md"),
    ],
)
def test_a_usual_term_is_on_its_page_and_in_the_glossary(term, page):
    assert term in read(DOCS / page) and term in read(DOCS / "glossary.md")


def test_the_page_for_contributors_imports_only_public_names():
    code = "\n".join(examples(DOCS / "contributing.md"))
    assert set(re.findall(r"workbench[\w.]*", code)) == {"workbench", "workbench.extend"}
