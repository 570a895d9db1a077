"""Explore one diagram serially and on two Dask workers, and print the ratio of the times.

    python benchmarks/workers.py [--cells N] [--workers N]

The diagram is that of the extended Brusselator: three branches of orbits and its Turing patterns.
Starting the cluster is not timed; sending the model to the workers and building it there is.
"""

import argparse
import os
import sys
import time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

from distributed import Client, LocalCluster  # noqa: E402
from workbench.models.brusselator import FLAT, extended_brusselator  # noqa: E402

from workbench import Study  # noqa: E402


def explored(cells, high, executor):
    study = Study(extended_brusselator(cells=cells))
    study.start("b", FLAT)
    begun = time.perf_counter()
    study.explore(bounds=(2.75, high), depth=1, executor=executor)
    return study, time.perf_counter() - begun


def difference(first, second):
    """The largest difference in b of the special points; infinite if the diagrams differ."""
    kinds, values = [], []
    for study in (first, second):
        kinds.append([(b.kind, [p.kind for p in b.special()]) for b in study.branches])
        values.append([p.parameters["b"] for b in study.branches for p in b.special()])
    if kinds[0] != kinds[1]:
        return float("inf")
    return max(abs(a - b) for a, b in zip(*values, strict=True))


def load():
    import workbench  # noqa: F401


def cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--high", type=float, default=3.05, help="the upper bound of b")
    options = parser.parse_args()
    serial, alone = explored(options.cells, options.high, None)
    print(f"{len(serial.branches)} branches, {len(serial.points())} points; serial {alone:.1f} s")
    with cluster(options.workers) as local, Client(local) as client:
        client.run(load)
        parallel, together = explored(options.cells, options.high, client)
    apart = difference(serial, parallel)
    print(
        f"{options.workers} workers with Dask's defaults: {together:.1f} s, ratio "
        f"{alone / together:.2f}; special points differ by {apart:.1e}"
    )
    return 0 if apart < 1e-4 else 1


if __name__ == "__main__":
    sys.exit(main())
