"""The size and the CPU time of the HTML report, as a study grows in branches and in points.

The long branches are short ones that were resampled: their further points share one stored state.
"""

import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from workbench import ODE, PDE, Study, domains
from workbench.study.handle import ledger_of
from workbench.study.journal.payloads import point_key

LIMIT = 10e6  # bytes
SLACK = 1.25  # on the ratio of two times, for the machine's noise


def many_branches(count: int) -> Study:
    """Patterns on a square, with two folds on each branch. Their pictures are colour maps."""
    equation = {"u": "0.5*laplace(u) + a + b*u - u**3 + 0.3*cos(3*x)*cos(6*y)"}
    study = Study(PDE(domains.rectangle((0, 1), (0, 1), 5), equation, {"a": -1, "b": 1}))
    for b in np.linspace(0.8, 1.2, count):
        study.start("a", {"u": -1.3}, {"b": b}).run(to=1, max_step=0.3, progress=False)
    return study


def many_points(count: int) -> Study:
    study = Study(ODE({"u": "a*u"}, {"a": -1}))
    end, ledger = study.start("a").run(to=1)[-1], ledger_of(study)
    record, payload = asdict(ledger.points[end.id]), ledger.archive.load(point_key(end.id))
    entries = [
        record | {"op": "point", "id": k + 1, "previous": k, "values": {"a": a, "norm": 0.0}}
        for k, a in enumerate(np.linspace(1.001, 2, count).tolist(), end.id)
    ]
    ledger.commit(entries, {point_key(entry["id"]): payload for entry in entries})
    return study


def measured(study: Study) -> tuple[float, int]:
    with TemporaryDirectory() as folder:
        began = process_time()
        size = study.report(Path(folder) / "report.html").stat().st_size
        return process_time() - began, size


def main() -> int:
    measured(many_points(10))  # loads the libraries and the fonts
    failed = False
    for build, few, many in (many_branches, 10, 40), (many_points, 25_000, 100_000):
        (short, _), (long, size) = measured(build(few)), measured(build(many))
        noun = build.__name__.removeprefix("many_")
        print(
            f"{many:,} {noun}: {size / 1e6:.1f} MB in {long:.1f} s, "
            f"{long / short:.1f} times as long as {few:,}"
        )
        failed |= size > LIMIT or long / short > SLACK * many / few
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
