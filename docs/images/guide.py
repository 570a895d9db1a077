"""Figures 1, 6 and 11 of Uecker's user guide on Hopf bifurcation with pde2path (2021).

`python docs/images/guide.py` computes three studies, and keeps the figures beside this file.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from workbench.models.brusselator import FLAT, extended_brusselator
from workbench.models.ginzburg_landau import ginzburg_landau
from workbench.models.kuramoto_sivashinsky import kuramoto_sivashinsky

from workbench import Study
from workbench.plots import plot_diagram, plot_dispersion, plot_spectrum


def oscillations():
    study = Study(ginzburg_landau())
    for k, hopf in enumerate(study.start("r").run(to=1.2).special("hopf"), 1):
        hopf.switch().run(to=1.2, at=1).name = f"b_{k}"
    return study


def figure_1(study):
    """Three branches of orbits, two of the orbits, their multipliers, and the period."""
    _, flat, waves, _ = study.branches
    _, axes = plt.subplot_mosaic("aaa;bcd", figsize=(10, 7.2), height_ratios=(5, 3))
    shown = [branch.special("user")[0] for branch in (flat, waves)]
    styles = {"b_1": "black", "b_2": "tab:blue", "b_3": "tab:red"}
    study.plot(ax=axes["a"], labels=True, styles=styles, insets=shown)
    for point, key in zip(shown, "bc", strict=True):
        plot_spectrum(point, axes[key]).set_title(f"${point.branch.name}$", loc="left")
    flat.plot(y="period", ax=axes["d"], styles={flat: "black"}, legend=False)


def brusselator():
    study = Study(extended_brusselator(), max_step=0.15)
    flat = study.start("b", guess=FLAT).run(bounds=(2.4, 2.95))
    (wave, hopf, _), turing = flat.special("hopf"), flat.special("branch")[0]
    for point, name in (wave, "wave"), (hopf, "Hopf"), (turing, "Turing"):
        point.switch().run(to=2.95).name = f"{name} branch"
        point.follow("a").run(bounds=(0.8, 1.25)).name = f"{name} line"
    return study


def figure_6(study):
    """The wave, Hopf and Turing lines, the dispersion relation, and the branches."""
    _, (a, b, c) = plt.subplots(1, 3, figsize=(12, 3.8), width_ratios=(4, 3, 4))
    lines = [branch for branch in study.branches if branch.kind == "curve"]
    plot_diagram(lines, "a", "b", a)
    plot_dispersion(study.branches[0][-1], b)
    study.plot(y="tmax(max(u))", ax=c, labels=True, xlim=(2.77, 2.96))


def flames():
    study = Study(kuramoto_sivashinsky(), max_step=0.12)
    onsets = study.start("alpha").run(to=0.02).special()
    ends = 0.11, 0.045, 0.022, 0.0125
    one, *others = (point.switch().run(to=end) for point, end in zip(onsets, ends, strict=True))
    one.run(to=0.08).special()[0].switch("travelling wave").run(to=0.08)
    for k, branch in enumerate(others, 1):
        branch.special("hopf")[0].switch(0).run(steps=12).name = f"h_{k}"
    return study


def figure_11(study):
    """Steady cells and a travelling wave, and a zoom on the orbits, with two of them."""
    _, (a, b) = plt.subplots(1, 2, figsize=(12, 4.6))
    orbits = [branch for branch in study.branches if branch.kind == "orbit"]
    study.plot(y="max(u)", ax=a, xscale="log")
    shown = {orbits[0].parent: {"field": "u"}, orbits[0][-1]: {}}
    zoom = {"xlim": (0.01, 0.06), "labels": True, "legend": False}
    study.plot(y="tmax(max(u))", ax=b, insets=shown, **zoom)


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.style.use("workbench.plots.journal")
    for compute, draw in (oscillations, figure_1), (brusselator, figure_6), (flames, figure_11):
        draw(compute())
        plt.savefig(Path(__file__).with_name(f"guide_{draw.__name__}.png"), dpi=90)
