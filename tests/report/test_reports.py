import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from workbench import ODE, ModelError, StopReason, StorageError, Study


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    return study.report(tmp_path_factory.mktemp("report") / "mes études" / "all.html")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_everything_in_a_browser_with_no_network(study, report):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_context(offline=True).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert len([url for url in requests if not url.startswith("data:")]) == 1
        assert page.locator("script, b").count() == 0
        assert page.locator("h1").text_content() == study.name
        assert page.locator(".note").all_text_contents().count(study.note) == 4
        assert page.locator("pre").text_content() == study.script()
        assert page.locator("math").count() == 3
        images = dict(page.evaluate("[...document.images].map(i => [i.alt, i.naturalWidth])"))
        hopf = study.branches[0].special("hopf")[0]
        wanted = {
            "Branches in r",
            "Curves of special points in the plane of r and a",
            "Trajectory 0",
        }
        wanted |= {f"Solution of point {hopf.id}", f"Spectrum of point {hopf.id}"}
        assert wanted <= images.keys() and all(images.values())
        assert "could not be drawn" not in page.content()
        assert page.locator("#branches").inner_text().count(str(StopReason.STEPS)) == 2
        targets = "[...document.links].every(a => document.querySelector(a.hash))"
        assert page.evaluate(targets)
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        browser.close()


def test_doubts_and_failures_come_first(tmp_path):
    study = Study(ODE({"u": "-u + 2*u*(r > 0) + a*(1 + u^2)"}, {"r": -1, "a": 0}))
    [doubtful] = study.start("r").run(to=1).special("unresolved")
    failed = study.configure(stability=False, natural=True).start("a").run(to=1)
    top = study.report(tmp_path / "x.html").read_text("utf-8").split('id="model"')[0]
    assert f"Point {doubtful.id} of branch 0" in top and doubtful.doubt[:30] in top
    assert f"Branch {failed.id} is incomplete" in top
    assert "Stability was not computed" in top


def test_the_notebook_holds_its_outputs_and_runs(study, tmp_path):
    notebook = nbformat.read(study.report(tmp_path / "x.ipynb"), as_version=4)
    nbformat.validate(notebook)

    def outputs(kind):
        shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output.data[kind] for output in shown if kind in output.get("data", {})]

    figures = len(outputs("image/png"))
    assert figures >= 5 and "hopf" in outputs("text/html")[0]
    assert f"````text\n{study.name}\n{study.note}\n````" in notebook.cells[0].source
    notebook.cells.append(nbformat.v4.new_code_cell("len(study.points()), study.name"))
    NotebookClient(notebook, timeout=120).execute()
    assert len(outputs("image/png")) == figures
    assert outputs("text/plain")[-1].startswith(f"({len(study.points())},")


def test_an_empty_study_has_a_report(tmp_path):
    study = Study(ODE({"u": "-u"}))
    assert "No branch" in study.report(tmp_path / "x.html").read_text("utf-8")
    nbformat.validate(nbformat.read(study.report(tmp_path / "x.ipynb"), as_version=4))


def test_bad_destinations_are_explained(tmp_path):
    study = Study(ODE({"u": "-u"}))
    with pytest.raises(ModelError, match=r"\.html or \.ipynb"):
        study.report(tmp_path / "x.pdf")
    (tmp_path / "taken.html").mkdir()
    with pytest.raises(StorageError, match=r"taken\.html"):
        study.report(tmp_path / "taken.html")
    assert [path.name for path in tmp_path.iterdir()] == ["taken.html"]


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.S)), names)
    assert list(names["study"].coexisting("r", -0.1)["stable"]) == [True, False, True]
    assert len(list(tmp_path.iterdir())) == 6
