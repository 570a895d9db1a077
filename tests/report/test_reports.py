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
        assert page.locator("b").count() == 0 and page.title().startswith("<script>")
        assert page.locator("h1").text_content() == study.name
        assert page.locator(".note").all_text_contents().count(study.note) == 4
        assert page.locator("pre").text_content() == study.script()
        assert page.locator("math").count() == 3
        images = dict(page.evaluate("[...document.images].map(i => [i.alt, i.naturalWidth])"))
        hopf = study.branches[0].special("hopf")[0]
        wanted = {"Trajectory 0", f"Solution of point {hopf.id}", f"Spectrum of point {hopf.id}"}
        assert wanted <= images.keys() and all(images.values())
        assert "could not be drawn" not in page.content()
        assert page.locator("#branches").inner_text().count(str(StopReason.STEPS)) == 2
        targets = "[...document.links].every(a => document.querySelector(a.hash))"
        assert page.evaluate(targets)

        first, still = page.locator(".diagram").first, page.locator(".still svg").first
        assert page.locator(".diagram").count() == 2 and not still.is_visible()
        place = first.evaluate("figure => figure.diagram.pixel(0, 0)")
        first.locator("canvas").nth(1).click(position=place)
        shown = first.locator(".chosen img").evaluate_all("all => all.map(image => image.alt)")
        assert shown == [f"Solution of point {hopf.id}", f"Spectrum of point {hopf.id}"]
        page.emulate_media(media="print")
        assert still.is_visible() and not first.locator(".live").is_visible()
        page.emulate_media(media="screen")
        plain = browser.new_context(offline=True, java_script_enabled=False).new_page()
        plain.goto(report.as_uri())
        assert plain.locator(".still svg").first.is_visible()
        assert "norm" in plain.locator(".still text").all_text_contents()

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

    def results():
        printed = [o.text for c in notebook.cells for o in c.get("outputs", []) if "text" in o]
        return len(outputs("image/png")), outputs("text/html"), printed[-1]

    figures, (table,), _ = stored = results()
    assert figures >= 5 and "Hopf" in table and "<script>" not in table
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert r"\Delta u" in prose and "Stable orbits exist for r from 0†" in prose
    assert f"````text\n{study.note}\n````" in prose
    assert not re.search(r"<script|<b>|\$a", re.sub(r"````.*?````", "", prose, flags=re.S))
    NotebookClient(notebook, timeout=120).execute()
    assert results() == stored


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
    assert len(list(tmp_path.iterdir())) == 7
