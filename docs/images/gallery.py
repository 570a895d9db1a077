"""Draw gallery.png, beside this file, from coarse runs: python docs/images/gallery.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from workbench.models.convection import rayleigh_benard
from workbench.models.ginzburg_landau import ginzburg_landau
from workbench.models.rossler import rossler
from workbench.models.spirals import spirals
from workbench.models.stirred_reactor import stirred_reactor

from workbench import Study
from workbench.plots import plot_flow


def oscillations(diagram, wave):
    study = Study(ginzburg_landau(cells=20), max_step=0.12)
    rest = study.start("r").run(bounds=(-0.3, 0.8))
    cycles = [hopf.switch().run(to=0.8) for hopf in rest.special("hopf")]
    study.plot(ax=diagram).set_title("Ginzburg–Landau: orbits from Hopf points")
    cycles[1][-1].plot("u", ax=wave).set_title("A standing wave on the second branch")


def reactor(ax):
    study = Study(stirred_reactor())
    states = study.start("Da").run(to=0.2)
    for kind in ("fold", "hopf"):
        states.special(kind)[0].follow("B").run(bounds=(6, 9))
    states.hidden = True
    study.plot(x="Da", y="B", ax=ax).set_title("Stirred reactor: fold and Hopf curves")


def spiral(ax):
    rest = Study(spirals(size=0.2), max_step=0.3).start("r").run(to=0.1)
    wave = rest.special("hopf")[1].switch("rotating wave").run(to=0.6)
    wave[-1].plot("u", ax=ax).set_title("A rotating wave on a disk")
    ax.set_title("", loc="left")


def convection(ax):
    study = Study(rayleigh_benard(cells=(12, 6), Gamma=2), max_step=0.3, eigenvalues=3)
    rolls = study.start("Ra").run(to=2300).special("branch")[0].switch().run(to=4000)
    plot_flow(rolls[-1], ax=ax).set_title("Rayleigh–Bénard rolls")


def doubling(ax):
    study = Study(rossler(), max_step=0.2)
    branch = study.start_orbit("c", study.simulate(80, guess={"x": 3})).run(to=4.1)
    for _ in range(2):
        branch = branch.special("period_doubling")[0].switch().run(to=4.1)
    branch[-1].plot(["x", "y"], ax=ax).set_title("Rössler: after two period doublings")


if __name__ == "__main__":
    figure, (top, bottom) = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
    oscillations(top[0], top[1])
    reactor(top[2])
    for draw, ax in zip((spiral, convection, doubling), bottom, strict=True):
        draw(ax)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
