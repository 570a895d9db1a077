"""What storage costs: opening a large study, and saving during a run in two dimensions.

Each figure is a ratio of times from this one run, so it holds on any machine.
"""

import argparse
import gc
import tempfile
import time
from pathlib import Path

from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import ODE, Study
from workbench.study.journal.ledger import change
from workbench.study.journal.payloads import point_key

REPEATS = 5


def stored(folder: Path, count: int) -> Path:
    """A study of so many points, by repeating a real branch's commits."""
    study = Study(ODE({"u": "r + u - u**3"}, {"r": -1.0}))
    branch = study.start("r", {"u": -1.3}).run(to=1)
    ledger = study._ledger
    real = [entry for entry in ledger.archive.entries if entry["op"] == "point"][1:]
    for index in range(len(branch), count):
        model = real[index % len(real)]
        entries = [change("action", 1, steps=index), {**model, "id": index, "previous": index - 1}]
        ledger.commit(entries, {point_key(index): ledger.archive.load(point_key(model["id"]))})
    study.save(folder)
    study.close()
    return folder


def opening(folder: Path) -> float:
    gc.collect()
    start = time.process_time()
    rows = Study.open(folder, readonly=True).points(where="r > 0.5 and norm < 1.3")
    assert len(rows)
    return time.process_time() - start


def saving(folder: Path, orbits: bool) -> tuple[float, float]:
    """The time spent in the archive, over all the rest of the run: on the clock, and of the CPU."""
    study = Study.create(folder, ginzburg_landau(dimension=2))
    branch = study.start("r", parameters={"r": 1.0})
    if orbits:
        branch = branch.run(to=1.4, progress=False).special("hopf")[0].switch()
    archive, spent = study._ledger.archive, [0.0, 0.0]
    append, clocks = archive.append, (time.perf_counter, time.process_time)

    def timed(*commit: object) -> None:
        before = [clock() for clock in clocks]
        append(*commit)
        for k, clock in enumerate(clocks):
            spent[k] += clock() - before[k]

    archive.append = timed
    start = [clock() for clock in clocks]
    branch.run(to=4, steps=18 if orbits else None, progress=False)
    wall, cpu = (s / (clock() - t - s) for s, t, clock in zip(spent, start, clocks, strict=True))
    study.close()
    return wall, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="on the disk to measure; by default the temporary one")
    with tempfile.TemporaryDirectory(dir=parser.parse_known_args()[0].folder) as name:
        scratch = Path(name)
        studies = [stored(scratch / str(count), count) for count in (10_000, 100_000)]
        times = [[opening(folder) for folder in studies] for _ in range(REPEATS)]
        small, large = map(min, zip(*times, strict=True))
        print(
            f"open and query, 100,000 points against 10,000: {large / small:.1f} times "
            f"({large:.2f} s and {small:.2f} s of CPU; the aim is at most 12)"
        )
        for kind in ("steady states", "orbits"):
            wall, cpu = saving(scratch / kind, kind == "orbits")
            print(
                f"saving adds to a 2D run of {kind}: {wall:.1%} on the clock, {cpu:.1%} of CPU "
                "(the aim is under 10%)"
            )


if __name__ == "__main__":
    main()
