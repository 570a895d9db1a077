"""Work through three studies by mouse in Chromium, and keep their pictures beside this file.

    python docs/images/screenshots.py [FOLDER]

With a folder, each is also saved there in both themes, on a laptop's screen and on a wide one.
"""

import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import expect

HERE = Path(__file__).parent
LAB = runpy.run_path(str(HERE.parents[1] / "tests" / "browser" / "lab.py"))
LAPTOP, WIDE = (1366, 768), (2200, 1200)

MORRIS_LECAR = """Study(ODE(
    {"V": "(I - 2*(V + 60) - 8*w*(V + 84) - 4*m*(V - 120))/20",
     "w": "phi*((1 + tanh((V - 12)/17.4))/2 - w)*cosh((V - 12)/34.8)"},
    {"I": -20, "phi": 0.23}, where={"m": "(1 + tanh((V + 1.2)/18))/2"}))"""
ALLEN_CAHN = """square = domains.rectangle((0, pi), (0, pi), cells=(6, 6))
equations = {"u": "laplace(u) + lambda*u + u**3 - u**5"}
Study(PDE(square, equations, {"lambda": 1}, boundary={"u": Dirichlet(0)}, order=2))"""
GINZBURG_LANDAU = """from workbench.models.ginzburg_landau import ginzburg_landau
Study(ginzburg_landau())"""


def run(lab, low, high, button="run"):
    lab.type("low", low)
    lab.type("high", high)
    before = lab.status.inner_text()
    lab.press(button)
    expect(lab.status).not_to_have_text(before)
    expect(lab.status.locator(".wb-busy")).to_have_count(0, timeout=900_000)
    assert not lab.status.locator(".wb-error").count(), lab.status.inner_text()


def start(lab):
    lab.press("start")
    expect(lab.status).to_contain_text("1 point.")


def switch(lab, x, y):
    lab.click("diagram", x, y)
    lab.press("switch")
    expect(lab.status).to_contain_text("Press Step or Run")


def morris_lecar(lab):
    lab.run(MORRIS_LECAR).type("guess", "-70")
    start(lab)
    run(lab, "-20", "80")
    switch(lab, 36.3, 4.4)
    run(lab, "-20", "80")
    lab.click("diagram", 38, 15.9)
    lab.click("solution", -10, 0.02)
    expect(lab.status).to_contain_text("Trajectory")
    lab.press("back")


def allen_cahn(lab):
    start(lab.run(ALLEN_CAHN))
    run(lab, "1", "22")
    run(lab, "1", "22", "explore")
    lab.bench.locator(".wbd-entry", has_text="Branch 15").click()
    expect(lab.status).to_contain_text("Branch 15")


def ginzburg_landau(lab):
    start(lab.run(GINZBURG_LANDAU))
    run(lab, "-0.3", "1.2")
    for r in (0, 0.25):
        switch(lab, r, 0)
        run(lab, "-0.3", "1.2")
    lab.type("y", "at(u, pi)")
    lab.settle()


def main():
    with (
        TemporaryDirectory() as home,
        LAB["chromium"]() as browser,
        LAB["jupyter"](Path(home)) as server,
    ):
        lab = LAB["opened"](browser, server, "pictures.ipynb")
        lab.page.on("pageerror", print)
        for name, (work, theme) in {
            "workbench": (ginzburg_landau, "light"),
            "phase_plane": (morris_lecar, "light"),
            "many_branches": (allen_cahn, "dark"),
        }.items():
            work(lab)
            lab.page.mouse.move(0, 0)
            for folder in sys.argv[1:]:
                for look in ("light", "dark"):
                    for size in (LAPTOP, WIDE):
                        lab.dress(look, *size)
                        lab.page.screenshot(path=Path(folder, f"{name}-{look}-{size[0]}.png"))
            lab.dress(theme, *LAPTOP)
            lab.bench.screenshot(path=HERE / f"{name}.png")
            print(name, lab.ask("len(bench.study.branches)"), "branches", flush=True)


if __name__ == "__main__":
    main()
