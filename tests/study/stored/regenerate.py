"""Write the stored study of the current format, and what it is expected to hold.

Run it when the format's version goes up. The folders of released formats must stay as they are:
they are the proof that old studies still open.
"""

import json
import shutil
from math import pi
from pathlib import Path

from workbench import PDE, Flux, Study, domains
from workbench.study.storage.header import VERSION


def research(study):
    study.name, study.note = "A stored study", "Two lines,\nwith a λ."
    rest = study.start("r", guess={"u": lambda x: 0 * x}).run(to=0.4, at=[0.3])
    hopf = rest.special("hopf")[0]
    rest.name, hopf.note = "rest", "the first instability"
    cycles = hopf.switch().run(steps=3)
    cycles[-1].simulate(0.5, samples=3)
    cycles[-1].start("nu").remove()
    hopf.refine()
    hopf.follow("nu").run(steps=2)


def main():
    folder = Path(__file__).parent / f"format-{VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    model = PDE(
        domains.interval(-pi, pi, cells=4),
        {"u": "laplace(u) + r*u - nu*v - q*u", "v": "laplace(v) + r*v + nu*u - q*v"},
        {"r": -0.1, "nu": 1},
        where={"q": "u**2 + v**2"},
        boundary={"u": {"left": Flux("-0.1*u")}},
        observables={"energy": "mean(q)"},
    )
    with Study.create(folder, model, max_step=0.2) as study:
        research(study)
    (folder / "lock").unlink(missing_ok=True)
    expected = [
        {
            "id": point.id,
            "kind": point.kind,
            "parameters": point.parameters,
            "u": float(point.fields["u"].max()),
            "growth": float(point.eigenvalues()[0].real),
        }
        for branch in study.branches
        for point in branch
    ]
    lines = ",\n".join(map(json.dumps, expected))
    folder.with_suffix(".json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
