"""The diagram's module on a page of its own, with no kernel, as a report has it."""

import numpy as np
import pytest
from playwright.sync_api import expect
from workbench.widgets.scripted import source

from workbench import ODE, Study
from workbench.plots.browser import as_data, embedded, module_source
from workbench.plots.description import describe
from workbench.plots.tracks import Track

pytestmark = pytest.mark.xdist_group("browser")
NAME = "</script><img src=x onerror=alert(1)>"
# The share of the columns between two values of x that are inked, on the lower canvas.
INKED = """([from, to]) => {
    const [left, right] = [from, to].map(x => Math.round(diagram.pixel(x, 1).x));
    const middle = Math.round(diagram.pixel(from, 1).y);
    const pen = document.querySelector("canvas").getContext("2d");
    const columns = Array.from({length: right - left}, (_, k) =>
        pen.getImageData(left + k, middle - 8, 1, 40).data.some((v, j) => j % 4 == 3 && v > 100));
    return columns.filter(Boolean).length / columns.length;
}"""


@pytest.fixture(scope="module")
def study():
    """The circle x² + r² = 1 is unstable, and its halves have one norm. x = 0 is stable inside."""
    found = Study(ODE({"x": "x*(x**2 + r**2 - 1)"}, {"r": 0}))
    for side in (1, -1):
        found.start("r", {"x": side}).run(bounds=(-0.8 + side / 20, 0.8))
    found.start("r").run(bounds=(-1.5, 1.5)).name = NAME
    return found


@pytest.fixture
def page(browser, study):
    data = as_data(describe([Track.of(b) for b in study.branches], "r", "norm", "branch"))
    opened, errors = browser.new_page(viewport={"width": 800, "height": 400}), []
    opened.on("pageerror", lambda error: errors.append(error))
    opened.set_content(
        f"""<body style="margin: 0; height: 400px"><script type="module">{module_source()}
        window.chosen = [];
        window.diagram = new Diagram(document.body, {{onselect: point => chosen.push(point)}});
        diagram.show({embedded(data)});</script>"""
    )
    opened.wait_for_function("window.diagram")
    yield opened
    opened.close()
    assert not errors


def place(page, x, y):
    return np.array(list(page.evaluate("([x, y]) => diagram.pixel(x, y)", [x, y]).values()))


def test_hover_reads_out_names_as_text_and_a_click_prefers_the_special_point(page, study):
    page.mouse.move(*place(page, 0.5, 0))
    expect(page.locator(".wbd-tip")).to_contain_text(f"· stable\n{NAME}: steady states")
    page.mouse.click(*place(page, 1, 0) + np.array([5, 1]))
    expect(page.locator(".wbd-tip")).to_contain_text("BP1 · branch point")
    page.keyboard.press("Shift+ArrowLeft")
    page.mouse.click(*place(page, 0, 0.5))
    page.locator(".wbd-entry", has_text=NAME).click()
    trivial = study.branches[2]
    assert page.evaluate("chosen") == [p.id for p in [*trivial.special()[::-1], trivial[-1]]]
    assert page.locator("img").count() == 0


def test_further_clicks_reach_the_branch_underneath(page, study):
    for _ in range(3):
        page.mouse.click(*place(page, 0.6, 0.8))
    assert [study.point(k).branch.id for k in page.evaluate("chosen")] == [0, 1, 0]


def test_unstable_branches_that_overlap_stay_dashed_at_any_zoom(page):
    centre, reach = place(page, 0, 1), 0.3
    page.mouse.move(*centre)
    for _ in range(4):
        assert page.evaluate(INKED, [-reach, reach]) == pytest.approx(0.6, abs=0.13)
        before = place(page, reach, 1)[0]
        for _ in range(3):
            page.mouse.wheel(0, -400)
        page.wait_for_function(f"diagram.pixel({reach / 20}, 1).x > {before - 1}")
        assert place(page, 0, 1) == pytest.approx(centre, abs=30)  # a pointer has whole pixels
        centre, reach = place(page, 0, 1), reach / 20
        page.mouse.move(*centre)


def test_a_drag_pans_a_box_zooms_and_an_axis_turns_logarithmic(page):
    def drag(start, end):
        page.mouse.move(*start), page.mouse.down(), page.mouse.move(*end), page.mouse.up()

    home = place(page, 0, 0.5)
    drag(home, home + 40)
    assert place(page, 0, 0.5) == pytest.approx(home + 40, abs=1)
    page.get_by_role("button", name="Fit").click()
    assert place(page, 0, 0.5) == pytest.approx(home)
    page.keyboard.down("Shift")
    drag(place(page, -0.1, 0.6), place(page, 0.1, 0.4))
    assert place(page, 0.1, 0.4)[0] - place(page, -0.1, 0.6)[0] > 500
    page.get_by_role("button", name="log y").click()
    heights = [place(page, 0, y)[1] for y in (0.25, 0.5, 1)]
    assert heights[0] - heights[1] == pytest.approx(heights[1] - heights[2])
    assert not page.evaluate("chosen")


def test_an_orbit_plays_at_24_frames_a_second(browser):
    film = {"serial": 1, "times": [f"t = {k}" for k in range(61)], "frame": 0, "loops": True}
    page = browser.new_page()
    page.clock.install()
    page.set_content(
        f"""<script type="module">{source("canvas.js")}
        const state = {embedded({"film": film, "about": {"targets": []}})}, listeners = {{}};
        const model = {{get: key => state[key], on: (key, f) => listeners[key] = f, send() {{}}}};
        render({{model, el: document.body}});
        window.deliver = () => state.film.times.forEach((_, index) =>
            listeners["msg:custom"]({{serial: 1, index}}, [new Uint8Array(1)]));
        </script><body>"""
    )
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 600)
    page.get_by_role("button", name="Play").dispatch_event("click")
    page.clock.run_for(500)
    expect(page.locator(".wb-clock")).to_have_text("t = 0")  # it waits for the frames
    page.evaluate("deliver()")
    page.clock.run_for(2000)
    assert int(page.locator(".wb-time").input_value()) == pytest.approx(48, abs=2)
    page.close()
