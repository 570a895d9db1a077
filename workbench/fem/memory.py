"""Refusing, before it is begun, work that cannot fit into memory."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from workbench.errors import MEMORY_ADVICE, OutOfMemoryError
from workbench.mesh.mesh import Domain

ALWAYS_FITS = 2e8  # bytes, for which the limits are not looked up
GIGABYTE = 1e9
# Measured on steady states with stability and multigrid, and rounded down.
POINT_BYTES = 100  # for the geometry at a quadrature point
BASIS_BYTES = 24  # for each basis function there, to interpolate and to integrate
ENTRY_BYTES = {True: 20, False: 60}  # for an entry of a cell's matrix, by whether it is a simplex


def memory_limit() -> float:
    """In bytes: the machine's memory, or less under a job's or the process's limit."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):  # Windows has neither of these
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(own)
    for path in _group_limits():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min(limits)


def _group_limits() -> list[Path]:
    """The files in which Linux's control groups, as of Slurm and Docker, limit this process."""
    root, paths = Path("/sys/fs/cgroup"), []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            if controllers in ("", "memory"):
                file = "memory.limit_in_bytes" if controllers else "memory.max"
                paths += [root / controllers / part / file for part in (group, *group.parents)]
    return paths


def require_memory(needed: float, work: str, advice: str = MEMORY_ADVICE) -> None:
    """Raise `OutOfMemoryError` if `work`, such as "Factoring 9 unknowns", needs too many bytes."""
    if needed > ALWAYS_FITS and needed > (limit := memory_limit()):
        raise OutOfMemoryError(
            f"{work} needs about {needed / GIGABYTE:.3g} GB or more, and this process can have "
            f"{limit / GIGABYTE:.3g} GB. {advice}"
        )


def require_room_for(domain: Domain, orders: Collection[int]) -> None:
    """Refuse fields of these orders on a mesh where their matrices alone cannot fit."""
    shape, cells, highest = domain.shape, len(domain.cells), max(orders)
    if domain.spectral:  # whose cells only serve to show the fields
        return
    nodes = [len(shape.nodes(order)) for order in orders if order]
    geometry = len(shape.quadrature(highest)[1]) * (POINT_BYTES + BASIS_BYTES * max(nodes))
    matrices = ENTRY_BYTES[shape.is_simplex] * sum(count**2 for count in nodes)
    work = f"A model of {len(orders)} field{'s' * (len(orders) > 1)} on {cells:,} cells"
    require_memory(cells * (geometry + matrices), work, "Use a coarser mesh or a larger machine.")
