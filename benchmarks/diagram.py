"""The diagram in Chromium, with 40 branches of 1,000 points each and of 25.

The branches are parabolas that were continued in few steps and then resampled. Each time is the CPU
time of the page's own thread from the mouse event until the next frame has been drawn.
"""

import runpy
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from workbench import ODE, Study
from workbench.plots.browser import as_data, embedded, module_source
from workbench.plots.description import describe
from workbench.plots.tracks import Track

LAB = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "browser" / "lab.py"))
BRANCHES, EVENTS = 40, 15
LIMIT = 100  # milliseconds
DRAWN = """() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"""


def resampled(track: Track, count: int) -> Track:
    rows = np.linspace(0, len(track.ids) - 1, count)
    nearest, steps = rows.round().astype(int), np.arange(len(track.ids))
    return replace(
        track,
        ids=(1 + track.branch.id) * 10**4 + np.arange(count),
        kinds=track.kinds[nearest],
        verdicts=track.verdicts[nearest],
        stretches=track.stretches[rows[:-1].astype(int)],
        columns={name: np.interp(rows, steps, values) for name, values in track.columns.items()},
    )


def timed(browser, tracks: list[Track]) -> dict[str, float]:
    page = browser.new_page(viewport={"width": 1000, "height": 600})
    page.set_content(
        f"""<body style="margin: 0; height: 600px"><script type="module">{module_source()}
        window.chosen = [];
        window.diagram = new Diagram(document.body, {{onselect: point => chosen.push(point)}});
        diagram.show({embedded(as_data(describe(tracks, "a", "norm", "branch")))});</script>"""
    )
    page.wait_for_function("window.diagram")
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable")

    def clock() -> float:
        page.evaluate(DRAWN)
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(1e3 * m["value"] for m in metrics if m["name"] == "ThreadTime")

    times: dict[str, list[float]] = {"hover": [], "click": [], "zoom": []}
    for k, track in enumerate(tracks[:EVENTS]):
        values = [track.columns[name][len(track.ids) // 4] for name in ("a", "norm")]
        place = page.evaluate("([x, y]) => diagram.pixel(x, y)", values)
        for name, (event, *arguments) in {
            "hover": (page.mouse.move, *place.values()),
            "click": (page.mouse.click, *place.values()),
            "zoom": (page.mouse.wheel, 0, 20 * (-1) ** k),
        }.items():
            began = clock()
            event(*arguments)
            times[name].append(clock() - began)
    assert len(page.evaluate("chosen")) == EVENTS
    page.close()
    return {name: median(values) for name, values in times.items()}


def main() -> int:
    study = Study(ODE({"u": "a - b - (u - 9)**2"}, {"a": 50, "b": 0}), max_step=0.2)
    for b in range(BRANCHES):
        study.start("a", {"u": 14}, {"b": b}).run(bounds=(-1, 50), progress=False)
    tracks = [Track.of(branch) for branch in study.branches]
    with LAB["chromium"]() as browser:
        few, many = (timed(browser, [resampled(t, count) for t in tracks]) for count in (25, 1000))
    for name, time in many.items():
        print(
            f"{name}: {few[name]:.0f} ms with 1,000 points, {time:.0f} ms with 40,000 (at most "
            f"{LIMIT}); ratio {time / few[name]:.2f}"
        )
    return int(max(many.values()) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
