"""The workbench in JupyterLab, by mouse."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")


def switch_and_run(lab):
    lab.press("switch")
    expect(lab.status).to_contain_text("Press Step or Run")
    lab.press("run")
    expect(lab.status).to_contain_text("Reached the")


def test_the_example_goes_from_a_hopf_point_to_stable_orbits_with_nothing_typed(example):
    lab = example
    page, spectrum = lab.page, lab.bench.locator(".wb-spectrum")
    eigenvalues = lab.picture("spectrum")
    lab.click("diagram", 0, 0)
    expect(lab.control("facts")).to_contain_text("subcritical")
    switch_and_run(lab)

    expect(lab.readout).to_contain_text("· stable")
    expect(spectrum).to_contain_text("Floquet multipliers")
    lab.wait_for_other_picture("spectrum", eigenvalues)
    assert lab.ask("float(abs(bench.selected.multipliers()).max())") < 1
    lab.press("previous-special")
    expect(lab.readout).to_contain_text("fold · r = -0.25")
    lab.press("previous")
    expect(lab.readout).to_contain_text("1 unstable")

    lab.settle()
    shown = int(lab.canvas("solution").get_attribute("data-shown"))
    lab.press("play")
    page.wait_for_function(  # more than one period, so that frames are played again
        f"document.querySelector('.wb-solution-plot canvas').dataset.shown > {shown + 70}"
    )
    lab.press("play")
    frame = lab.control("time").input_value()
    lab.wait_until(f"bench.panel('solution').player.frame == {frame}")

    panel, box = page.locator(".jp-WindowedPanel-outer"), lab.bench.bounding_box()
    assert box["height"] < panel.bounding_box()["height"]
    for part in (panel, lab.bench, page.locator(".jp-OutputArea-output", has=lab.bench)):
        assert part.evaluate("node => node.scrollWidth <= node.clientWidth")
    expect(page.locator("img[class^=wb-still]")).to_be_hidden()
    lab.dress("dark", 2200, 1200)
    wide = lab.bench.bounding_box()
    assert wide["width"] > box["width"] + 800 and wide["height"] > box["height"] + 400
    assert lab.canvas("solution").evaluate("node => getComputedStyle(node).filter") == "none"
    lab.dress("light", 1366, 768)


def test_a_whole_study_is_done_by_mouse_and_its_code_repeats_it(cell):
    model = 'ODE({"x": "a - (1 + b)*x + x**2*y", "y": "b*x - x**2*y"}, {"a": 1, "b": 1})'
    lab = cell(f"Study({model})")
    expect(lab.control("run")).to_be_disabled()
    lab.control("free").locator("select").select_option("b")
    lab.type("guess", "aa")
    lab.press("start")
    expect(lab.status).to_contain_text("Unknown name 'aa'")
    lab.type("guess", "a")
    lab.type("guess", "b/a", 1)
    lab.press("start")
    expect(lab.status).to_contain_text("1 point.")
    lab.type("high", "2.2")
    lab.press("run")
    expect(lab.status).to_contain_text("Reached the bounds")

    hopf = lab.pixel("diagram", 2, 1)
    lab.canvas("diagram").hover(position=hopf)
    expect(lab.bench.locator(".wbd-tip")).to_contain_text("H1 · Hopf")
    lab.canvas("diagram").click(position=hopf)
    expect(lab.control("facts")).to_contain_text("supercritical")
    lab.click("spectrum", 0, 1)
    expect(lab.bench.locator(".wb-solution")).to_contain_text("Mode")
    switch_and_run(lab)

    lab.type("name", "<b>clock</b>")
    expect(lab.status).to_contain_text("<b>clock</b>: orbits")
    lab.press("remove")
    expect(lab.status).to_contain_text("<b>clock</b> was removed")
    expect(lab.control("rows")).to_contain_text("unexplored")
    lab.press("undo")
    expect(lab.control("rows")).not_to_contain_text("unexplored")
    rows = lab.control("item")
    lab.press("collapse")
    expect(rows).to_have_count(1)
    lab.control("filter").fill("CLOCK")
    expect(rows).to_have_count(3)
    rows.last.click()
    expect(lab.readout).to_contain_text("period")
    count = lab.ask("len(bench.selected.branch)")
    lab.page.keyboard.press("s")
    expect(lab.status).to_contain_text(f"{count + 1} points")
    lab.click("solution", 1.1, 1.9)
    expect(lab.status).to_contain_text("Trajectory 0")

    lab.tab("Code")
    expect(lab.control("script")).to_contain_text("switch(")
    replay = {}
    exec(lab.control("script").locator("pre").inner_text(), replay)
    period = lab.ask("bench.study.branches[1][-1].period")
    assert replay["study"].branches[1][-1].period == pytest.approx(period)
    lab.press("export-report")
    expect(lab.status).to_contain_text("The report is in")
    assert "&lt;b&gt;clock" in (lab.path.parent / "report.html").read_text()


def test_z_chooses_the_branch_at_the_double_point_of_a_square(cell):
    lab = cell(
        """square = domains.rectangle((0, pi), (0, pi), cells=(8, 8))
equations = {"u": "laplace(u) + lambda*u - u**3"}
study = Study(PDE(square, equations, {"lambda": 4}, boundary={"u": Dirichlet(0)}, order=2))
study.start("lambda").run(to=6)
study"""
    )
    norms, previews = [], []
    for z in (("1", "0"), ("1", "1")):
        lab.click("diagram", 5, 0)
        expect(lab.control("facts")).to_contain_text("multiplicity 2")
        for index, value in enumerate(z):
            lab.type("z", value, index)
        lab.wait_until(f"bench.panel('switch').chooser.z == ({', '.join(z)})")
        previews.append(lab.ask("hash(bytes(bench.panel('switch').chooser.preview.value))"))
        expect(lab.control("preview")).to_have_js_property("naturalWidth", 156)
        lab.press("switch")
        expect(lab.status).to_contain_text("Press Step or Run")
        lab.type("target", "6")
        lab.press("run")
        expect(lab.status).to_contain_text("Reached the target")
        norms.append(lab.ask("bench.selected.norm"))
    assert previews[0] != previews[1]
    # From the cubic bifurcation equations: the mean of u² is (λ − 5) times 4/9, and times 8/21.
    assert np.sort(norms) ** 2 == pytest.approx([8 / 21, 4 / 9], rel=0.05)


def test_the_double_hopf_point_offers_travelling_and_standing_waves_with_pictures(cell):
    lab = cell(
        """from workbench.models.periodic_ginzburg_landau import on_a_ring
study = Study(on_a_ring(cells=8))
study.start("r", parameters={"r": 0.5}).run(to=1.5)
study"""
    )
    lab.press("previous-special")
    expect(lab.control("facts")).to_contain_text("multiplicity 2")
    names = "travelling wave", "standing wave"
    cards = [lab.control("card").filter(has_text=name) for name in names]
    for card in cards:
        expect(card.locator("img")).to_have_js_property("naturalWidth", 156)
    assert cards[0].locator("img").screenshot() != cards[1].locator("img").screenshot()
    speeds = []
    for card in cards:
        lab.click("diagram", lab.ask("bench.study.branches[0].special()[0].parameters['r']"), 0)
        card.locator("button").click()
        expect(card.locator(".wb-chosen")).to_be_visible()
        lab.press("switch")
        expect(lab.status).to_contain_text("Press Step or Run")
        speeds.append(lab.ask("sum(map(abs, bench.selected.speeds.values()))"))
    assert speeds[0] > 0.5 and speeds[1] < 1e-6


def test_stop_ends_a_run_in_two_dimensions_and_the_page_stays_live_meanwhile(cell):
    lab = cell(
        """square = domains.rectangle((0, 1), (0, 1), cells=(30, 30))
model = PDE(square, {"u": "laplace(u) + a*exp(u)"}, {"a": 1}, boundary={"u": Dirichlet(0)})
study = Study(model, max_step=1e-4, first_step=1e-4)
study.start("a")
study"""
    )
    before = lab.picture("diagram")
    lab.press("run")
    expect(lab.status).to_contain_text("steps. Newton")
    lab.wait_for_other_picture("diagram", before)
    lab.tab("Table")
    expect(lab.control("header")).to_contain_text("unstable")
    expect(lab.control("run")).to_be_disabled()
    lab.control("status").click()
    lab.page.keyboard.press("Escape")
    expect(lab.status).to_contain_text("Stopped on request")
    kept = lab.ask("len(bench.selected.branch)")
    assert kept > 2
    lab.ask("len(bench.selected.branch.run(steps=2))")  # as from a cell
    expect(lab.status).to_contain_text(f"{kept + 2} points. Took the steps")

    # Running the cell again, even during a run, leaves one workbench and no thread of the old.
    lab.press("run")
    expect(lab.status).to_contain_text("Continuing")
    widgets = "len(__import__('ipywidgets').widgets.widget._instances)"
    count = lab.ask(widgets)
    lab.command("notebook:run-all-cells")
    expect(lab.status).to_contain_text("It is kept as Workbench.earlier[")
    assert lab.ask("len(bench.earlier[-1].points())") >= kept + 2
    assert lab.ask("len(bench.study.points())") == 1
    assert lab.ask(widgets) == count
    assert "workbench" not in lab.ask("[t.name for t in __import__('threading').enumerate()]")


def test_a_stored_study_comes_back_after_a_kernel_restart(cell):
    model = 'ODE({"u": "a*u - u**3"}, {"a": -1})'
    lab = cell(
        f"""study = Study.open_or_create("pitchfork", {model})
study.start("a").run(to=1)
study"""
    )
    lab.click("diagram", 0, 0)
    lab.press("switch")
    expect(lab.status).to_contain_text("Press Step or Run")
    lab.press("step")
    expect(lab.status).to_contain_text("2 points")
    lab.command("docmanager:save")
    outputs = json.loads(lab.path.read_text())["cells"][0]["outputs"]
    assert any("image/png" in output["data"] for output in outputs)

    lab.restart_kernel()
    lab.page.reload()
    expect(lab.page.locator("img[class^=wb-still]")).to_be_visible()
    lab.run_all()
    expect(lab.status).to_contain_text("Branch 1: steady states in a, 2 points")
    lab.press("step")
    expect(lab.status).to_contain_text("3 points")
