"""From a click in the diagram to the redrawn panels, with 5,000 points and with 50.

The clicks are the messages that a browser sends. The time is the kernel's CPU time until the
solution, the spectrum and the open tab have all been drawn and encoded. The diagram itself answers
without the kernel: see diagram.py.
"""

import sys
from statistics import median
from time import process_time

import numpy as np

from workbench import Model, Study, Workbench

LIMIT = 2.0
CLICKS = 15
TABS = ("Branches", "Table")


def study_of(points: int) -> Study:
    nodes = np.linspace(0, 1, 12)
    model = Model.from_functions(
        lambda u, p: np.sin(3 * p["a"] + nodes) - u,
        lambda u, p: -np.eye(len(nodes)),
        len(nodes),
        {"a": 0.0},
        nodes=nodes[:, None],
    )
    study = Study(model, first_step=0.5 / points, max_step=0.5 / points)
    study.start("a").run(steps=points - 1, progress=False)
    return study


def click(bench: Workbench, share: float) -> float:
    branch, canvas = bench.study.branches[0], bench.panel("diagram").canvas
    before, point = bench.selected, branch[int(share * len(branch))]
    began = process_time()
    canvas.receive({"type": "select", "point": point.id, "byKey": False})
    spent = process_time() - began
    assert bench.selected != before
    return spent


def main() -> int:
    benches = [Workbench(study_of(points)) for points in (50, 5000)]
    few, many = (len(bench.study.branches[0]) for bench in benches)
    worst = 0.0
    for tab in TABS:
        for bench in benches:
            bench._tabs.selected_index = bench._tabs.titles.index(tab)
        shares = np.linspace(0.05, 0.9, CLICKS)
        times = [[click(bench, share) for bench in benches] for share in shares]
        small, large = (median(column) for column in zip(*times, strict=True))
        worst = max(worst, large / small)
        print(
            f"{tab} tab open: {1e3 * small:.0f} ms with {few} points, {1e3 * large:.0f} ms with "
            f"{many}; ratio {large / small:.2f} (at most {LIMIT:g})"
        )
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
