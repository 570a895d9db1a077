"""How time and memory grow with the size of an orbit problem, multipliers included.

Each case runs in a process of its own, for its peak memory. `--large` adds the 3D problem and a
million unknowns. Times are CPU seconds on one thread. It needs Linux or macOS, for `resource`.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import Study


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def measure(dimension: int, cells: int, time_points: int | None, steps: int) -> tuple[float, ...]:
    threadpool_limits(1)
    idle, onset = peak_gigabytes(), {2: 1.25, 3: 5.25}[dimension]
    study = Study(ginzburg_landau(dimension, cells), first_step=0.06, max_step=0.5)
    rest = study.start("r", parameters={"r": onset - 0.1}).run(to=onset + 0.2, progress=False)
    branch = rest.configure(max_step=0.06).special()[0].switch(time_points=time_points)
    start = time.process_time()
    branch.run(steps=steps, progress=False)
    seconds = (time.process_time() - start) / steps
    return len(branch[-1]._state.x), seconds, peak_gigabytes() - idle, peak_gigabytes()


def case(title: str, *arguments: int | None) -> tuple[float, ...]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        size, seconds, added, peak = pool.submit(measure, *arguments).result()
    print(f"{title:<28}{size:>10,} unknowns {seconds:7.2f} s a step {peak:6.2f} GB", flush=True)
    return seconds, added


def main() -> None:
    base = case("2D, 41 × 21 nodes", 2, 40, 21, 3)
    for title, *arguments in (("nodes", 2, 128, 21, 2), ("time points", 2, 40, 210, 2)):
        more = case(f"ten times the {title}", *arguments)
        print(f"    time × {more[0] / base[0]:.1f}, memory × {more[1] / base[1]:.1f}")
    if "--large" in sys.argv:
        case("3D, 3,024 nodes, 15 steps", 3, 26, 21, 15)
        case("2D, a million unknowns", 2, 222, 21, 1)


if __name__ == "__main__":
    main()
