"""The manual's code runs, its links resolve, and its lists are complete."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import matplotlib
import pytest

import workbench
from workbench import ODE, Branch, Point, Settings, StopReason, Study, Trajectory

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
    assert sorted(rows) == sorted(StopReason.__members__)


def test_the_table_of_settings_gives_their_defaults():
    rows = re.findall(
        r"^\| `(\w+)` \| (True|False|[\d.e-]+) \|", read(DOCS / "continuation.md"), re.MULTILINE
    )
    flags = {"True": True, "False": False}
    assert {key: float(flags.get(text, text)) for key, text in rows} == asdict(Settings())


def test_the_gallery_lists_every_notebook():
    listed = set(re.findall(r"\(\.\./examples/(\w+\.ipynb)\)", read(DOCS / "gallery.md")))
    assert listed == {notebook.name for notebook in (ROOT / "examples").glob("*.ipynb")}


def test_the_api_page_has_every_public_name():
    names = {*workbench.__all__}
    for kind in (Study, Branch, Point, Trajectory):
        names |= {member for member in dir(kind) if not member.startswith("_")}
    quoted = " ".join(re.findall(r"`([^`\n]+)`", read(DOCS / "api.md")))
    assert names - set(dir(Sequence)) - set(re.findall(r"\w+", quoted)) == set()
